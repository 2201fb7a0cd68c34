"""The refusal of small files that declare more data than they can hold."""

from pathlib import Path

from ..data import InputError

LARGEST_DECLARED, LARGEST_EXPANSION = 500_000_000, 1100
"""In bytes, and as a multiple of the file's size. Deflate shrinks even zeros by no more than 1032."""


def check_declared(declared: float, path: Path) -> None:
    """Call it before anything of that many bytes is made."""
    if declared <= LARGEST_DECLARED:
        return
    size = sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]))
    if declared > LARGEST_EXPANSION * size:
        raise InputError(
            f"{path.name} is {size / 1e3:,.0f} kB, and declares {declared / 1e9:,.1f} GB of data. The limit is "
            f"{LARGEST_DECLARED / 1e6:.0f} MB, or {LARGEST_EXPANSION} times the file's size. It may have been laid out "
            "and never filled: export it again."
        )
