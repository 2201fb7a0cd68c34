"""A table of measured figures beside their targets."""

from typing import NamedTuple


class Row(NamedTuple):
    """Without a target, the figure is only reported."""

    name: str
    measured: str
    target: str = ""
    passed: bool | None = None


def within(name, values, low=None, high=None, style=".3g"):
    """A row for one value or several, each of which must lie within the limits that are given."""
    values = list(values) if hasattr(values, "__iter__") else [values]
    measured = " / ".join(format(value, style) for value in values)
    if low is None and high is None:
        return Row(name, measured)
    limits = [format(limit, style) for limit in (low, high) if limit is not None]
    target = (
        " to ".join(limits) if len(limits) == 2 else f"at {'most' if low is None else 'least'} {limits[0]}"
    )
    passed = all((low is None or value >= low) and (high is None or value <= high) for value in values)
    return Row(name, measured, target, passed)


def report(rows):
    """Print the rows as Markdown while they come. True if none missed its target."""
    print("| Figure | Measured | Target | |\n|---|---|---|---|")
    met = True
    for name, measured, target, passed in rows:
        print(
            f"| {name} | {measured} | {target} | {'' if passed is None else 'pass' if passed else '**missed**'} |",
            flush=True,
        )
        met &= passed is None or bool(passed)
    return met
