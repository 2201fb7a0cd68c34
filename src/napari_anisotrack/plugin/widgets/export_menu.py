"""The button that saves a result in the background, or copies its script."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QApplication

from ...data import InputError
from ..layer_data import name_of
from .exports import EXPORTS, Findings
from .panel import Panel
from .parts import ask_save_path, menu_button


class ExportMenu:
    """`button` is for its owner to lay out."""

    def __init__(self, panel: Panel, findings: Callable[[], Findings]) -> None:
        self._panel, self._findings = panel, findings
        actions = {export.title: partial(self._ask, kind) for kind, export in EXPORTS.items()}
        self.button = menu_button(
            "Export", "Save the result.", {**actions, "Copy as script": self._copy_script}
        )

    def save(self, kind: str, path: str | Path, overwrite: bool) -> None:
        if kind not in EXPORTS:
            raise InputError(f"There is no export {kind!r}. Use one of: plot, {', '.join(EXPORTS)}.")
        self._panel.save(path, partial(EXPORTS[kind].write, self._findings(), Path(path), overwrite))

    def _ask(self, kind: str) -> None:
        with self._panel.complaining():
            name = f"{name_of(self._findings().result.source, 'tracks')} {kind}"
            if path := ask_save_path(self._panel, "Export", name, EXPORTS[kind].kinds):
                self.save(kind, path, overwrite=True)

    def _copy_script(self) -> None:
        def copy(script: str) -> None:
            QApplication.clipboard().setText(script)
            self._panel.say("The script is on the clipboard.")

        with self._panel.complaining():
            findings = self._findings()
            self._panel.jobs.start("script", lambda _: findings.script(), copy)
