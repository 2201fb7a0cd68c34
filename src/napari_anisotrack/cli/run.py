"""anisotrack run"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .console import BAD_INPUT, describe, progress_bars, say
from .values import columns_of, frames_of, given, noise_of, paths_of, priors_of

# As shells report a command that Ctrl-C ended.
_INTERRUPTED = 130


def _option(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


def run(
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Movies, folders of frames or track files.")
    ],
    out: Annotated[Path, _option("DIR", "Folder for the tables, the settings and the report.", "--out")],
    dt: Annotated[float | None, _option("S", "Seconds a frame; overrides the file's.", "--dt")] = None,
    pixel_size: Annotated[
        float | None, _option("UM", "Micrometres per coordinate unit; overrides the file's.")
    ] = None,
    exposure: Annotated[
        float | None, _option("S", "Seconds the shutter is open; allowed for if unknown.")
    ] = None,
    noise: Annotated[
        str | None,
        _option("UM", "Localisation error: a number, ALONG:ACROSS, points or immobile. Default: fit."),
    ] = None,
    engine: Annotated[str | None, _option("NAME", "grid (default), particle or cumulant.")] = None,
    diameter: Annotated[float | None, _option("PX", "Width of a particle. Suggested if left out.")] = None,
    invert: Annotated[
        bool | None,
        Option("--invert/--no-invert", help="Dark particles. Suggested if left out.", show_default=False),
    ] = None,
    threshold: Annotated[
        float | None, _option("GREY", "Least contrast of a spot. Suggested if left out.")
    ] = None,
    search_range: Annotated[
        float | None, _option("PX", "Longest step to link. Suggested if left out.")
    ] = None,
    memory: Annotated[int | None, _option("FRAMES", "How long a particle may vanish.")] = None,
    min_length: Annotated[int | None, _option("N", "Fewest points in a track. Default: 10.")] = None,
    min_quality: Annotated[float | None, _option("SHARE", "Drop spots of lower quality, 0 to 1.")] = None,
    min_intensity: Annotated[float | None, _option("GREY", "Drop spots whose summed light is less.")] = None,
    max_intensity: Annotated[float | None, _option("GREY", "Drop spots whose summed light is more.")] = None,
    min_size: Annotated[float | None, _option("PX", "Drop spots of a smaller standard deviation.")] = None,
    max_size: Annotated[float | None, _option("PX", "Drop spots of a larger standard deviation.")] = None,
    region: Annotated[
        Path | None, _option("FILE", "Use only what lies on this mask, or in napari's shapes saved as CSV.")
    ] = None,
    frames: Annotated[
        str | None, _option("FIRST:LAST[:N]", "Use only these frames, both included; or every N-th.")
    ] = None,
    method: Annotated[
        str | None, _option("NAME", "Localiser: auto, gaussian, elliptical, moments, radial or peak.")
    ] = None,
    background: Annotated[str | None, _option("NAME", "Subtract auto, median or none.")] = None,
    drop_blends: Annotated[
        bool | None,
        Option("--drop-blends/--keep-blends", help="Spots merged with a neighbour.", show_default=False),
    ] = None,
    drift: Annotated[
        str | None, _option("NAME", "Measure drift on auto, ensemble, immobile or none.")
    ] = None,
    cut_jumps: Annotated[
        bool | None,
        Option("--cut-jumps/--keep-jumps", help="Misplaced points and wrong links.", show_default=False),
    ] = None,
    motions: Annotated[
        bool | None,
        Option(
            "--motions/--no-motions", help="Compare with other motions and a changing D.", show_default=False
        ),
    ] = None,
    angles: Annotated[
        str | None, _option("NAME", "Use the angle seen in the image: auto, measured or hidden.")
    ] = None,
    geometry: Annotated[
        str | None, _option("NAME", "Rods turn in a plane, or tumble in space; or auto.")
    ] = None,
    movie: Annotated[
        Path | None, _option("FILE", "A track file's own movie, for the spots' elongation.")
    ] = None,
    viscosity: Annotated[float | None, _option("MPA_S", "Of the liquid; gives the particles' sizes.")] = None,
    temperature: Annotated[float | None, _option("K", "For the sizes. Default: 293.15.")] = None,
    level: Annotated[float | None, _option("P", "Confidence level. Default: 0.95.")] = None,
    alpha: Annotated[
        float | None, _option("P", "Significance level of the verdict. Default: 1 - level.")
    ] = None,
    intervals: Annotated[
        bool | None,
        Option("--intervals/--no-intervals", help="Without them it is faster.", show_default=False),
    ] = None,
    prior: Annotated[
        list[str] | None, _option("NAME=MEDIAN:FACTOR", "A log-normal prior; repeatable.")
    ] = None,
    seed: Annotated[int | None, _option("N", "Of the direction test and the particle engine.")] = None,
    n_particles: Annotated[int | None, _option("N", "For the particle engine. Default: 10000.")] = None,
    overlap: Annotated[
        bool | None, Option("--overlap/--no-overlap", help="For the cumulant engine.", show_default=False)
    ] = None,
    channel: Annotated[str | None, _option("LABEL", "A movie's channel, by label or index from 0.")] = None,
    z: Annotated[str | None, _option("INDEX", "A movie's plane, or max for its projection.", "--z")] = None,
    position: Annotated[str | None, _option("LABEL", "A movie's stage position.")] = None,
    drop_repeats: Annotated[
        bool | None,
        Option(
            "--drop-repeats/--keep-repeats", help="Frames that repeat the one before.", show_default=False
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        _option("NAME=HEADER", "A table's column, by header or position from 0; repeatable."),
    ] = None,
    length_unit: Annotated[str | None, _option("UNIT", "Of a table's positions, such as nm.")] = None,
    time_unit: Annotated[str | None, _option("UNIT", "Of a table's times, such as ms.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Of a table, if it is not plain.")] = None,
    decimal: Annotated[str | None, _option("MARK", "A table's decimal mark, if it is not plain.")] = None,
    sheet: Annotated[
        str | None, _option("NAME", "A workbook's sheet, MATLAB variable or HDF5 dataset.")
    ] = None,
    source: Annotated[str | None, _option("NAME", "Which input of a saved batch to read.")] = None,
    settings: Annotated[
        Path | None, _option("FILE", "Saved by the widget or a run; options override it.")
    ] = None,
    pool: Annotated[bool, Option("--pool", help="Also pool each input's tracks, into pooled.csv.")] = False,
    pool_by: Annotated[str | None, _option("COLUMN", "Pool by the groups in this column.")] = None,
    mapped: Annotated[bool, Option("--map", help="Also map each input's diffusion, into map.csv.")] = False,
    resolution: Annotated[
        float | None, _option("LENGTH", "Of that map. Default: chosen from the data.")
    ] = None,
    labels: Annotated[
        Path | None, _option("FILE", "A segmentation, for a row a label in map-labels.csv.")
    ] = None,
    report: Annotated[bool, Option("--report/--no-report", help="Write report.html.")] = True,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier results in DIR.")] = False,
    workers: Annotated[int | None, _option("N", "Threads. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, _option("ADDRESS", "Run the inputs on this dask.distributed cluster.")
    ] = None,
) -> None:
    """Track and analyse movies, or analyse track files. A run that was stopped resumes when repeated."""
    keywords = given(locals())
    del keywords["pool"]
    keywords["inputs"] = inputs = paths_of(inputs)
    keywords["pooled"], keywords["client"] = keywords.pop("pool_by", pool), keywords.pop("scheduler", None)
    keywords["mapped"] = keywords.pop("resolution", mapped)
    if noise is not None:
        keywords["noise"] = noise_of(noise)
    if frames is not None:
        keywords["frames"] = frames_of(frames)
    if prior:
        keywords["priors"] = priors_of(keywords.pop("prior"))
    if column:
        keywords["columns"] = columns_of(keywords.pop("column"))

    try:
        from ..batch import runs

        with progress_bars() as progress:
            batch = runs.run(**keywords, progress=progress)
    except KeyboardInterrupt:
        say("Stopped. Repeat the command to resume: the inputs that were finished are kept.", error=True)
        raise SystemExit(_INTERRUPTED) from None
    for result in batch.results:
        say(describe(result))
    if batch.resumed:
        say(f"Resumed: {len(batch.resumed)} inputs were already done.")
    if batch.results:
        say(f"Saved in {out}")
    for name, reason in batch.failures.items():
        say(f"Error: {reason}" if len(inputs) == 1 else f"Error: {name}: {reason}", error=True)
    if batch.failures:
        raise SystemExit(BAD_INPUT)
