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

    from .docks import ESTIMATION, show_dock
    from .layers import add_to_viewer

    viewer = napari.Viewer()
    add_to_viewer(viewer, result, movie, color_by=None)
    show_dock(viewer, ESTIMATION)
    QTimer.singleShot(200, lambda: viewer.reset_view())  # once the dock has taken its width
    napari.run()
