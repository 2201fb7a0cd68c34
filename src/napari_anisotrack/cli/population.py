"""anisotrack population"""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .console import fail, plain, progress_bars, say
from .values import given, noise_of, paths_of


def population(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help="Saved results, or track files.")],
    out: Annotated[
        Path, Option(metavar="DIR", help="Folder for the results, the population and the report.")
    ],
    group: Annotated[
        list[str] | None,
        Option(metavar="NAME=PATTERN", help="The inputs of a condition, as in control='ctrl*'; repeatable."),
    ] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="Group the tracks by this column.")] = None,
    dt: Annotated[float | None, Option(metavar="S", help="Seconds a frame, of track files.")] = None,
    pixel_size: Annotated[
        float | None, Option(metavar="UM", help="Micrometres per coordinate unit, of track files.")
    ] = None,
    exposure: Annotated[
        float | None, Option(metavar="S", help="Seconds the shutter is open, of track files.")
    ] = None,
    noise: Annotated[
        str | None, Option(metavar="UM", help="Localisation error, of track files. Default: fit.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier results in DIR.")] = False,
) -> None:
    """The distribution of D and the share of rods, from tracks however short; and the differences between groups."""
    keywords = given(
        {"dt": dt, "pixel_size": pixel_size, "exposure": exposure, "noise": noise and noise_of(noise)}
    )
    groups = defaultdict(list)
    for text in group or ():
        name, _, pattern = text.partition("=")
        if not (name and pattern):
            fail(f"--group is '{text}'. Write it as NAME=PATTERN, such as control='ctrl*'.")
        groups[name].append(pattern)

    from ..batch.populations import write_population
    from ..plots.wording import population_lines

    with progress_bars() as progress:
        found = write_population(paths_of(inputs), out, groups, by, overwrite, progress, **keywords)
    say("\n".join([plain(found.conclusion), *population_lines(found), *found.notes, f"Saved in {out}"]))
