import runpy
import sys
from pathlib import Path

import napari_anisotrack as at

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


def test_analysis_example(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["analysis.py", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "analysis.py"))
    assert list(at.read_result(tmp_path).estimates["verdict"][:5]) == ["anisotropic"] * 5
    assert (tmp_path / "profile.png").exists()
