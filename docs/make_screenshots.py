"""Make the manual's screenshots, in docs/images or in the folder that is named.

Without a display: xvfb-run -a -s "-screen 0 1920x1200x24" python docs/make_screenshots.py
"""

import sys
from io import BytesIO
from pathlib import Path
from typing import Any

import napari
from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import QBuffer

import napari_anisotrack as at

IMAGES = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "images"
BEADS = Path(__file__).parents[2] / "shared" / "data" / "bulk_water"


def save(name: str, widget: Any, dock: Any) -> None:
    """`widget` is pictured once `dock` is idle."""
    dock.wait()
    buffer = QBuffer()
    widget.grab().save(buffer, "PNG")
    picture = Image.open(BytesIO(bytes(buffer.data()))).convert("RGB")
    small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    small.save(IMAGES / f"{name}.png", optimize=True)


def main() -> None:
    get_settings(path=None)
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.open_sample("napari-anisotrack", "rods_and_spheres")
    dock, tracker = viewer.window.add_plugin_dock_widget("napari-anisotrack", "Track particles")
    window = dock.window()
    tracker.suggest()
    tracker.wait()
    viewer.reset_view()
    save("tracking", window, tracker)

    tracker.run()
    tracker.wait()
    _, estimator = viewer.window.add_plugin_dock_widget("napari-anisotrack", "Estimate anisotropy")
    estimator.run()
    estimator.wait()
    estimator.select(estimator.result.estimates["track_id"][0])
    viewer.dims.set_current_step(0, 200)
    estimator.wait()
    viewer.reset_view()
    save("overview", window, estimator)

    viewer.theme = "light"
    estimator.select()
    estimator.population()
    estimator.wait()
    estimator.overlay(every=50)
    estimator.color_by("ratio")
    estimator.show_plot("population")
    save("movie", window, estimator)

    viewer.theme = "dark"
    viewer.layers.clear()
    (tracks,) = viewer.open_sample("napari-anisotrack", "aligned_medium")
    estimator.run()
    estimator.wait()
    estimator.diffusion_map()
    estimator.wait()
    tracks.visible = False
    estimator.show_plot("map")
    viewer.reset_view()
    save("map", window, estimator)

    if BEADS.is_dir():
        viewer.layers.clear()
        viewer.open(BEADS, plugin="napari-anisotrack")
        tracker.configure(pixel_size=1 / 2.85, dt=1 / 24)
        for widget in (tracker, estimator):
            widget.run()
            widget.wait()
        estimator.overlay()
        estimator.color_by("d_mean")
        estimator.show_plot("msd")
        viewer.reset_view()
        save("beads", window, estimator)

    viewer.layers.clear()
    for seed, (group, d) in enumerate([("control", 1.0)] * 3 + [("treated", 0.5)] * 3):
        tracks = at.simulate(200, 3 * d * (0.9 + seed % 3 / 10), d, n_tracks=10, seed=seed).to_napari()
        viewer.add_tracks(tracks, name=f"{group} {seed % 3 + 1}")
    _, experiment = viewer.window.add_plugin_dock_widget("napari-anisotrack", "Run an experiment")
    experiment.add(list(viewer.layers))
    experiment.configure(pixel_size=1, dt=0.01, geometry="plane")
    experiment.run()
    experiment.wait()
    save("experiment", experiment.parent(), experiment)

    _, planner = viewer.window.add_plugin_dock_widget("napari-anisotrack", "Plan an experiment")
    planner.run()
    save("planner", planner.parent(), planner)
    viewer.close()


if __name__ == "__main__":
    main()
