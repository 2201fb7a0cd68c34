"""Using the widgets as a person does: by what is written on them, with the mouse and the keyboard."""

import numpy as np
from qtpy.QtCore import QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from qtpy.QtGui import QDropEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QPushButton, QRadioButton, QTabWidget, QTextEdit, QWidget

from napari_anisotrack.plugin.placement import camera_of
from napari_anisotrack.plugin.widgets.panel import Panel

PATIENCE = 180
LEFT = Qt.MouseButton.LeftButton


def dock(viewer, name):
    widget = viewer.window.add_plugin_dock_widget("napari-anisotrack", name)[1]
    QApplication.processEvents()
    return widget


def native(widget):
    return getattr(widget, "native", widget)


def find(widget, kind, name=""):
    return native(widget).findChildren(kind, name)[0] if name else native(widget).findChildren(kind)[0]


def button(widget, text):
    return next(one for one in native(widget).findChildren(QPushButton) if one.text().strip("▾ ") == text)


def click(widget, text):
    QTest.mouseClick(button(widget, text), LEFT)


def press(widget, text):
    click(widget, text)
    widget.wait(PATIENCE)


def choose(widget, menu, item):
    next(
        action for action in button(widget, menu).menu().actions() if action.text().startswith(item)
    ).trigger()
    widget.wait(PATIENCE)


def control(widget, name):
    return find(widget, QWidget, name)


def type_into(editor, text):
    editor.clear()
    QTest.keyClicks(editor, text)


def open_tab(widget, title):
    tabs = find(widget, QTabWidget)
    tabs.setCurrentIndex(next(n for n in range(tabs.count()) if tabs.tabText(n).startswith(title)))


def visible_text(widget):
    return "\n".join(
        text.toPlainText() for text in native(widget).findChildren(QTextEdit) if text.isVisible()
    )


def dropping(path):
    files = QMimeData()
    files.setUrls([QUrl.fromLocalFile(str(path))])
    event = QDropEvent(QPointF(30, 30), Qt.DropAction.CopyAction, files, LEFT, Qt.KeyboardModifier.NoModifier)
    event.files = files  # Qt does not keep them alive
    return event


def drop(viewer, path, answer=None):
    """On the window. Chooses this plugin if napari asks, and lets `answer` fill in any other dialog."""

    def on_dialog():
        if (dialog := QApplication.activeModalWidget()) is not None:
            QTimer.singleShot(0, dialog.accept)
            ours = [each for each in dialog.findChildren(QRadioButton) if "anisotrack" in each.text()]
            ours[0].click() if ours else answer(dialog)

    user = QTimer(interval=50)
    user.timeout.connect(on_dialog)
    user.start()
    viewer.window._qt_viewer.dropEvent(dropping(path))
    user.stop()
    QTest.qWait(50)
    # The dock that a drop brings up goes on to add layers of its own.
    for panel in viewer.window._qt_window.findChildren(Panel):
        panel.wait(PATIENCE)


def open_dock(viewer, kind):
    """The one that is open already."""
    return viewer.window._qt_window.findChild(kind)


def of_kind(viewer, kind):
    return [layer for layer in viewer.layers if isinstance(layer, kind)]


def named(viewer, ending):
    (layer,) = [layer for layer in viewer.layers if layer.name.endswith(ending)]
    return layer


def click_canvas(viewer, world, modifier=Qt.KeyboardModifier.NoModifier):
    canvas, camera = viewer.window._qt_viewer.canvas.native, camera_of(viewer)
    y, x = (np.array(world[-2:]) - camera.center[-2:]) * camera.zoom
    QTest.mouseClick(
        canvas, LEFT, modifier, QPoint(round(canvas.width() / 2 + x), round(canvas.height() / 2 + y))
    )


def click_plot(pane, x, y):
    across, up = pane.picture.transform.transform((x, y)) / pane.devicePixelRatioF()
    QTest.mouseClick(pane, LEFT, pos=QPoint(round(across), round(pane.height() - up)))


def lines_in_world(vectors):
    """The centres and the directions of a Vectors layer's lines."""
    starts, ends = (
        np.array([vectors.data_to_world(point) for point in points])
        for points in (vectors.data[:, 0], vectors.data.sum(axis=1))
    )
    return (starts + ends) / 2, ends - starts
