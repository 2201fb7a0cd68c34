"""Install the last commit as users would, and run the main job outside the checkout (Linux or macOS).

python -m tests.validation.install
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import napari_anisotrack as at
from tests.validation.checks import Row, report

ROOT = Path(__file__).parents[2]
WIDGETS = """
import napari, qtpy
viewer = napari.Viewer(show=False)
viewer.open_sample("napari-anisotrack", "{sample}")
for name in {widgets}:
    viewer.window.add_plugin_dock_widget("napari-anisotrack", name)
print(qtpy.API_NAME)
"""


def run(*command, **keywords):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **keywords).stdout


def rods_found(scratch, name, **keywords):
    run(scratch / "venv/bin/anisotrack", "demo", "--no-viewer", "--out", name, cwd=scratch, **keywords)
    count = at.read_result(scratch / name).verdict_counts()["anisotropic"]
    return f"{count} anisotropic", "at least 5", count >= 5


def read_only(scratch):
    """Root may write anywhere, so the cache folders are blocked by files of their names."""
    (package,) = scratch.glob("venv/lib/*/site-packages/napari_anisotrack")
    run("find", package, "-name", "__pycache__", "-prune", "-exec", "rm", "-r", "{}", "+")
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    run("chmod", "-R", "a-w", package)
    (scratch / "no-home").touch()
    for label, home in (("a home folder", scratch / "home"), ("no home folder", scratch / "no-home")):
        environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home / ".cache")}
        yield Row(f"Read-only, with {label}", *rods_found(scratch, label, env=environment))
    cached = len(list(scratch.glob("home/**/*.nbi")))
    yield Row("Kernels cached in the home folder", str(cached), "some", cached > 0)
    run("chmod", "-R", "u+w", package)


def rows(scratch):
    from npe2 import PluginManifest

    run("git", "clone", "--quiet", ROOT, scratch / "clone")
    run(sys.executable, "-m", "build", "--outdir", scratch / "dist", scratch / "clone")
    (wheel,) = scratch.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        shipped = "napari_anisotrack/napari.yaml" in archive.namelist()
    yield Row("The manifest is in the wheel", str(shipped), "True", shipped)

    run(sys.executable, "-m", "venv", scratch / "venv")
    python = scratch / "venv/bin/python"
    install = python, "-m", "pip", "install", "--quiet"
    run(*install, wheel)
    yield Row("From a wheel, without Qt", *rods_found(scratch, "wheel"))
    run(*install, "--force-reinstall", "--no-deps", f"git+{(scratch / 'clone').as_uri()}")
    yield Row("From a git URL", *rods_found(scratch, "git"))

    offered = PluginManifest.from_distribution("napari-anisotrack").contributions
    script = WIDGETS.format(
        sample=offered.sample_data[0].key, widgets=[w.display_name for w in offered.widgets]
    )
    display = ["xvfb-run", "-a"] if sys.platform == "linux" and not os.environ.get("DISPLAY") else []
    for binding, package in (("PySide6", "PySide6-Essentials"), ("PyQt6", "PyQt6")):
        run(*install, package)
        used = run(
            *display, python, "-c", script, cwd=scratch, env=os.environ | {"QT_API": binding.lower()}
        ).split()[-1]
        yield Row("Every widget opens", used, binding, used == binding)
    yield from read_only(scratch)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        return report(rows(Path(scratch)))


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
