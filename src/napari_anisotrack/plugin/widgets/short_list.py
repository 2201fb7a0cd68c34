"""A drop-down list of the useful choices, with the rest one click away."""

from collections.abc import Iterable, Mapping

from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QComboBox

from .parts import tooltip

_MORE = "more…"


class ShortList(QComboBox):
    """changed: another name is chosen. One that was asked for stays for as long as it is on offer."""

    changed = Signal()

    def __init__(self, tip: str, titles: Mapping[str, str]) -> None:
        """titles: by name, of all the choices that there can be."""
        super().__init__()
        self._titles, self._others = titles, list[str]()
        self.asked_for: str | None = None
        self._shown: str | None = None
        self.setToolTip(tooltip(tip))
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(4)
        self.setMaxVisibleItems(30)
        self.currentIndexChanged.connect(self._on_index)
        self.offer(titles)

    def offer(self, useful: Iterable[str], others: Iterable[str] = ()) -> None:
        """The first is the default. Emits nothing."""
        names = list(useful)
        self._others = [name for name in others if name not in names]
        self._fill(names, self.asked_for if self.asked_for in [*names, *self._others] else names[0])

    def choose(self, name: str) -> None:
        self.asked_for = name
        if name != self._shown:
            self.display(name)
            self.changed.emit()

    def display(self, name: str | None) -> None:
        """Show what something else has chosen. Emits nothing."""
        self._fill(self._names(), name)

    def _names(self) -> list[str]:
        return [name for index in range(self.count()) if (name := self.itemData(index))]

    def _fill(self, names: list[str], shown: str | None) -> None:
        names = list(dict.fromkeys([*names, *filter(None, [shown])]))
        self.blockSignals(True)
        self.clear()
        for name in names:
            self.addItem(self._titles[name], name)
        if set(self._others) - set(names):
            self.addItem(_MORE)
        self.setCurrentIndex(names.index(shown) if shown else -1)
        self.blockSignals(False)
        self._shown = shown

    def _on_index(self, index: int) -> None:
        if name := self.itemData(index):
            self.asked_for = self._shown = name
            self.changed.emit()
        elif index >= 0:
            self._fill([*self._names(), *self._others], self._shown)
            QTimer.singleShot(0, self.showPopup)
