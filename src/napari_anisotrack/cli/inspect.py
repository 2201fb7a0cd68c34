"""anisotrack inspect"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .console import fail, say


def inspect(
    result: Annotated[Path, Argument(help="A saved result: a folder or an .anisotrack file.")],
    track: Annotated[str, Option(metavar="ID", help="The track's id.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save each curve here, as a table and a picture.")
    ] = None,
    source: Annotated[str | None, Option(help="Which input of a batch, by name or index from 0.")] = None,
    window: Annotated[
        int | None, Option(metavar="N", help="Points in a window. Default: a sixth of the track.")
    ] = None,
    step: Annotated[int | None, Option(metavar="N", help="Points from one window to the next.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier files in DIR.")] = False,
) -> None:
    """Look closely at one track: its models, likelihood profiles, windows, MSD and cumulant, and the eigenvalue q."""
    from .. import io, plots
    from ..analysis import inspection
    from ..analysis.body_frame import body_frame_msd
    from ..data import InputError
    from ..inference.settings import settings_of
    from ..plots.style import rendered
    from ..plots.wording import summary_of

    saved = io.read_result(result, source)
    rows = saved.estimates[saved.estimates["track_id"].astype(str) == track]
    if rows.empty:
        fail(f"There is no track '{track}'. See the track_id column of estimates.csv.")
    row = rows.iloc[0]
    track_id, units = row["track_id"], saved.calibration
    motion, evidence = (row.get(name) or "not examined" for name in ("motion", "rod_evidence"))
    say(f"Track {track}: {row['verdict']}; motion {motion}; rod evidence {evidence}. {row['notes']}")
    for name, text in summary_of(row).items():
        say(f"  {name}: {text}")
    models = inspection.models(saved, track_id)
    say("Models, by twice their log-likelihood ratio against a free sphere, less a penalty:")
    say(models.to_string(index=False, float_format="{:.1f}".format))
    with suppress(InputError):  # on an uneven clock there is none
        say(f"The paper's stability eigenvalue q is {inspection.stability(saved, track_id):.3f}.")

    moments = inspection.moments(saved, track_id)
    tables = {"models": models, "moments": moments}
    figures = {
        "models": plots.models_figure(models),
        "orientation": plots.orientation_figure(saved, track_id),
    }
    figures["msd"] = plots.moments_figure(moments, "msd", units)
    figures["cumulant"] = plots.moments_figure(moments, "cumulant", units)
    if row.get("angles_used", False):
        tables["body-frame"] = body_frame_msd(saved, track_id)
        figures["body-frame"] = plots.body_frame_figure(tables["body-frame"], units)
    for over in ("d_theta", "difference"):
        tables[f"profile-{over}"] = profile = inspection.profile(saved, track_id, over=over)
        figures[f"profile-{over}"] = plots.profile_figure(
            profile, over, units=units, level=settings_of(saved).level
        )
    try:
        windows = inspection.windows(saved, track_id, size=window, step=step)
    except InputError as error:
        if window is not None or step is not None:
            raise
        say(str(error))
    else:
        tables["windows"], figures["windows"] = windows.table, plots.windows_figure(windows)
        shown = windows.table[["first_frame", "last_frame", "d_a", "d_b", "d_theta", "verdict"]]
        say(shown.to_string(index=False, float_format="{:.3g}".format))
        say(f"Test that the coefficients are the same all along: p = {windows.p_value:.2g}.")

    if out is not None:
        for name, table in tables.items():
            io.write_table(table, out / f"{name}.csv", overwrite=overwrite)
        for name, figure in figures.items():
            io.write_atomically(out / f"{name}.png", rendered(figure), overwrite=overwrite)
        say(f"Saved in {out}")
