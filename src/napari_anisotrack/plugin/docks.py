"""Bringing up this plugin's docks, and telling a user's hand from a script."""

import sys
from typing import Any

from .layers import unwrapped

TRACKING, ESTIMATION, EXPERIMENT = "Track particles", "Estimate anisotropy", "Run an experiment"
_GO_BETWEENS = ("napari_anisotrack", "napari", "npe2", "contextlib", "functools", "wrapt")


def show_dock(viewer: Any, name: str) -> Any:
    """Returns its widget."""
    dock, widget = viewer.window.add_plugin_dock_widget("napari-anisotrack", name)
    dock.show()
    dock.raise_()
    return unwrapped(widget)


def is_interactive() -> bool:
    """Whether napari's own window made this call, so that there is someone to ask. A script in its console did not."""
    qt = sys.modules.get("qtpy.QtCore")
    app = qt and qt.QCoreApplication.instance()
    if not (qt and app and app.thread() == qt.QThread.currentThread()):
        return False
    frame = sys._getframe().f_back
    while frame and (module := frame.f_globals.get("__name__", "")).partition(".")[0] in _GO_BETWEENS:
        if module.startswith("napari._qt"):
            return True
        frame = frame.f_back
    return False
