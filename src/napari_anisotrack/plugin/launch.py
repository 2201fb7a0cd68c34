"""Opening napari on a result."""

from ..data import InputError, Movie, Result


def show(movie: Movie | None, result: Result) -> None:
    """Open a viewer with the movie, the result and the estimation widget, and run until it is closed."""
    try:
        from qtpy.QtCore import QTimer
    except ImportError as error:
        raise InputError(
            f"napari's window needs a Qt binding ({error}). Install one with: pip install PySide6-Essentials"
        ) from None
    import napari

    from .layers import add_to_viewer

    viewer = napari.Viewer()
    add_to_viewer(viewer, result, movie)
    viewer.window.add_plugin_dock_widget("napari-anisotrack", "Estimate anisotropy")
    QTimer.singleShot(200, lambda: viewer.reset_view())  # once the dock has taken its width
    napari.run()
