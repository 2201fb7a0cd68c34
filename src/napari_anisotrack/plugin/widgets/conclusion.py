"""A result's conclusion, which stays in sight whatever else the dock says."""

from collections.abc import Callable

from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from ...data import Population, Result
from .jobs import Job
from .panel import Panel
from .parts import Text


class Conclusion(QWidget):
    def __init__(self, panel: Panel, found_population: Callable[[Population], None]) -> None:
        """found_population: is given the one that a conclusion had to fit."""
        super().__init__()
        self._panel, self._found_population = panel, found_population
        self._text, self._outdated = Text(9), Text(3)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self._outdated)
        layout.addWidget(self._text)

    @property
    def text(self) -> str:
        return self._text.toPlainText()

    @property
    def is_marked(self) -> bool:
        return bool(self._outdated.toPlainText())

    def mark(self, is_outdated: bool) -> None:
        if is_outdated != self.is_marked:
            text = "The settings have changed since this result. Press Estimate to apply them."
            self._outdated.say(text * is_outdated, problem=True)

    def show_result(self, result: Result | None) -> None:
        self._panel.jobs.abandon(self)
        if result is None:
            self._text.lead("")
            return
        # It loads numba, which would hold up the opening of an empty dock.
        from ...analysis.populations import lacks_population, with_population

        if not lacks_population(result):
            self._text.lead(result.conclusion)
            return

        def work(job: Job) -> tuple[Result, str]:
            whole = with_population(result, cancel=job.cancel)
            return whole, whole.conclusion

        def show(outcome: tuple[Result, str]) -> None:
            whole, text = outcome
            self._text.lead(text)
            if whole is not result and whole.population:
                self._found_population(whole.population)

        self._text.lead("Most tracks are short, so the conclusion waits for their population…")
        self._panel.jobs.start(self, work, show)
