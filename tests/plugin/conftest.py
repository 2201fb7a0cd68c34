import gc
import os
import sys
from contextlib import suppress

import napari
import pytest
from napari.layers import Layer
from napari.settings import get_settings
from npe2 import PluginManager

import napari_anisotrack as at
from napari_anisotrack.plugin.layer_data import tracks_data
from tests.plots.examples import mixed_result, mixed_tracks
from tests.plugin.driving import dock

with suppress(Exception):  # already loaded
    get_settings(path=None)  # keeps the tests' windows out of the user's preferences


@pytest.fixture(scope="session", autouse=True)
def discovered():
    """A ViewerModel, unlike a Viewer, does not look for plugins."""
    PluginManager.instance().discover()


@pytest.fixture(scope="session")
def movie():
    """Three rods that look round, so that only their motion tells their axis. Compiles all that they need."""
    simulated = at.simulate_movie(
        150, (150, 190), rods=3, spheres=0, stuck=0, d_a=1.0, d_b=0.08, d_theta=0.1, rod_aspect=1.0, seed=1
    )
    at.estimate(at.track(simulated.movie))
    return simulated


@pytest.fixture(scope="session")
def warm(request):
    """All is imported and compiled, and set aside from the garbage collections that napari keeps asking for."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        pytest.skip("napari's window needs a display; use xvfb-run")
    request.getfixturevalue("qapp")
    request.getfixturevalue("movie")
    mixed_result()
    napari.Viewer(show=False).close()
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def viewer(warm, qtbot):
    made = napari.Viewer(show=False)
    made.window.resize(1000, 700)
    made.show()
    yield made
    if made in napari.Viewer._instances:
        made.close()
    qtbot.wait(10)


@pytest.fixture
def estimator(viewer):
    """The estimation dock on the mixed tracks, before any run."""
    viewer.add_layer(Layer.create(*tracks_data(mixed_tracks(), "mixed")))
    widget = dock(viewer, "Estimate anisotropy")
    widget.configure(noise=0.02)
    return widget


@pytest.fixture
def explorer(viewer):
    """The estimation dock, showing the mixed tracks' result."""
    at.add_to_viewer(viewer, mixed_result())
    widget = dock(viewer, "Estimate anisotropy")
    widget.wait(60)
    return widget
