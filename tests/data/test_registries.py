import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd

import napari_anisotrack as at
from napari_anisotrack.data import Flag
from napari_anisotrack.data.columns import ESTIMATE_COLUMNS, POINT_COLUMNS, completed
from napari_anisotrack.data.flags import as_cells, has_flag
from napari_anisotrack.inference.settings import EstimationSettings


def test_every_column_of_a_result_is_registered_and_every_registered_one_is_there():
    tracks = at.simulate(60).points[["track_id", "frame", "y", "x"]]
    result = at.estimate(tracks, engine="cumulant")
    known = {name for column in ESTIMATE_COLUMNS for name in column.names}
    assert (
        {name for c in ESTIMATE_COLUMNS if not c.optional for name in c.names}
        <= set(result.estimates)
        <= known
    )
    assert set(result.points) - set(tracks) == {
        column.name for column in POINT_COLUMNS if not column.optional
    }


def test_an_older_table_is_completed_and_keeps_its_values():
    older = pd.DataFrame({"mine": [7], "d_a": [2.0], "verdict": ["ambiguous"]})
    table = completed(older)
    pd.testing.assert_frame_equal(table[list(older)], older)
    assert table["flags"][0] == "" and np.isnan(table["ratio_low"][0])


def test_the_manual_lists_the_registries_as_they_are():
    made = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "make_reference.py"))
    assert made["PAGE"].read_text(encoding="utf-8") == made["reference"](), "Run docs/make_reference.py"


def test_notes_are_made_from_flags_in_order_and_without_contradiction():
    cells = as_cells([Flag.NOISY(), Flag.ROTATION_TOO_SLOW(), Flag.LENGTHS_ONLY()])
    assert cells == {
        "flags": "lengths_only noisy",
        "notes": f"{Flag.LENGTHS_ONLY.wording} {Flag.NOISY.wording}",
    }


def test_no_track_turns_both_too_fast_and_too_slowly():
    flags = at.estimate(at.simulate(40, d_a=4, d_theta=3, n_tracks=300)).estimates["flags"]
    fast = has_flag(flags, Flag.LENGTHS_ONLY, Flag.ROTATION_TOO_FAST, Flag.ROTATION_BLUR)
    slow = has_flag(flags, Flag.ROTATION_TOO_SLOW)
    assert fast.any() and slow.any() and not (fast & slow).any()


def test_wordings_hold_no_python():
    names = [*EstimationSettings.model_fields, *(column.name for column in ESTIMATE_COLUMNS)]
    code = re.compile("|".join([r"\w=\S", *(name for name in names if "_" in name)]))
    assert not [flag for flag in Flag if code.search(re.sub(r"\{.*?\}", "", flag.wording))]
