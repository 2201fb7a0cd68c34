"""What the commands print."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from ..data import Progress, Result

BAD_INPUT = 2


def say(text: str, *, error: bool = False) -> None:
    """Print plainly. Names come from users' files, so control characters are not passed to the terminal."""
    shown = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
    print(shown, file=sys.stderr if error else sys.stdout)


def fail(message: str) -> NoReturn:
    say(f"Error: {message}", error=True)
    raise SystemExit(BAD_INPUT)


def plain(text: str) -> str:
    """With units and bounds that any terminal can show."""
    return text.translate(str.maketrans({"µ": "u", "²": "^2", "≤": "<=", "≥": ">="}))


def describe(result: "Result") -> str:
    from ..data.columns import Shown, shown_in
    from ..data.result import warnings_of
    from ..plots.wording import headline, map_lines

    warnings = warnings_of(result)
    lines = [
        f"{result.source}: {plain(result.conclusion)}",
        *(f"Warning: {note}" for note in warnings),
        headline([result]),
    ]
    for column in shown_in(Shown.TERMINAL):
        if column.name in result.estimates and (known := result.estimates[column.name].dropna()).size:
            units = {"length": result.calibration.length_unit, "time": result.calibration.time_unit}
            unit = plain(column.unit.format(**units))
            lines.append(f"Median {column.name}: {known.median():.3g} {unit}.")
    if result.diffusion_map:
        lines.append(plain(f"Map: {' '.join(map_lines(result.diffusion_map))}"))
    return "\n  ".join([*lines, *result.notes[len(warnings) :]])


@contextmanager
def progress_bars() -> Iterator["Progress"]:
    """A bar for the inputs and one for the current stage; or, in a log file, a line for each finished input."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:
        tasks: dict[str, Any] = {}

        def show(stage: str, done: int, total: int) -> None:
            if stage == "Inputs" and total == 1:
                return
            if stage == "Inputs" and not console.is_terminal:
                say(f"{done} of {total} inputs done", error=True)
            if stage not in tasks:
                for finished in set(tasks) - {"Inputs"}:
                    bars.remove_task(tasks.pop(finished))
                tasks[stage] = bars.add_task(stage, total=total or None)
            bars.update(tasks[stage], completed=done)

        yield show
