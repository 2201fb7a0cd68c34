"""anisotrack plan"""

from pathlib import Path
from typing import Annotated

from typer import Option

from .console import progress_bars, say
from .values import given


def plan(
    d_a: Annotated[float | None, Option(help="Expected D along the long axis, in um^2/s.")] = None,
    d_b: Annotated[float | None, Option(help="Expected D across it, in um^2/s.")] = None,
    d_theta: Annotated[float | None, Option(help="Expected rotational D, in rad^2/s.")] = None,
    shape: Annotated[str | None, Option(help="rod or spheroid, in place of the coefficients.")] = None,
    length: Annotated[float | None, Option(help="Of the body, in um.")] = None,
    width: Annotated[float | None, Option(help="Of the body, in um.")] = None,
    viscosity: Annotated[float | None, Option(help="In mPa s. Default: 1, water.")] = None,
    temperature: Annotated[float | None, Option(help="In kelvin. Default: 293.15.")] = None,
    geometry: Annotated[str | None, Option(help="plane, or space for a body that tumbles.")] = None,
    photons: Annotated[
        float | None, Option(help="From the body in a frame; says what its image adds.")
    ] = None,
    spot_size: Annotated[
        float | None, Option(help="Of a point's image, as a sigma in um. Default: 0.12.")
    ] = None,
    background: Annotated[float | None, Option(help="Photons in a pixel. Default: 20.")] = None,
    dt: Annotated[float | None, Option(help="Seconds a frame. Default: 0.01.")] = None,
    noise: Annotated[float | None, Option(help="Localisation error, in um. Default: 0.02.")] = None,
    exposure: Annotated[float | None, Option(help="Seconds the shutter is open. Default: 0.")] = None,
    n: Annotated[int | None, Option(help="Points in a track. Default: 1000.")] = None,
    power: Annotated[float | None, Option(help="Chance of detection to aim for. Default: 0.8.")] = None,
    continuous_rotation: Annotated[
        bool | None,
        Option(
            "--continuous-rotation/--stepwise-rotation",
            help="As a real body, or as in the paper.",
            show_default=False,
        ),
    ] = None,
    trials: Annotated[int | None, Option(help="Tracks to simulate at each length.")] = None,
    seed: Annotated[int | None, Option(help="Seeds the simulations.")] = None,
    workers: Annotated[int | None, Option(help="Threads. Default: one a core.")] = None,
    table: Annotated[Path | None, Option(help="Also save the chances by length in this CSV file.")] = None,
) -> None:
    """Plan an experiment: the chance of detection, the track length needed, and what would help."""
    keywords = given(locals())
    keywords.pop("table", None)

    from .. import planner
    from ..io import write_table

    with progress_bars() as progress:
        found = planner.plan(**keywords, progress=progress)
    say(found.summary())
    names = {
        "q": "paper's q > 1",
        "significant": "p_value < 0.05",
        "anisotropic": "verdict anisotropic",
        "image": "image",
    }
    shown = found.curve.set_index("n").filter(names).rename(columns=names)
    say("\n" + shown.rename_axis("points").reset_index().to_string(index=False, float_format="{:.0%}".format))
    if table:
        write_table(found.curve, table)
