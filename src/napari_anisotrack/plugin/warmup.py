"""Compiling in the background as soon as a dock opens, so that the first run waits less."""

import sys
import threading
from contextlib import suppress

from .._interpreter import hinder_again, hinder_less

_started: list[threading.Thread] = []


def start() -> None:
    """Once a process."""

    def work() -> None:
        hinder_less(work)
        # Whatever goes wrong here will do so again in a run, where it can be reported.
        with suppress(Exception):
            _run_each_step()
        hinder_again(work)

    if not _started:
        _started.append(threading.Thread(target=work, name="anisotrack-warmup", daemon=True))
        _started[0].start()


def is_compiling() -> bool:
    """Loading code that was compiled earlier does not count."""
    # Importing numba here would hold up the window.
    jit = sys.modules.get("napari_anisotrack._jit")
    if not (announcer := getattr(jit, "ANNOUNCER", None)) or not announcer.announced:
        return False
    return bool(
        announcer.depth or (jit and jit.ahead.is_awaited()) or any(each.is_alive() for each in _started)
    )


def _run_each_step() -> None:
    """First what every run needs, and then what only some tracks and images call for."""
    from ..analysis.estimation import estimate
    from ..analysis.populations import population
    from ..inference.first_run import run_other_kernels
    from ..model.movies import simulate_movie
    from ..model.tracks import simulate
    from ..tracking import track

    rods = track(simulate_movie(40, (64, 64), rods=1, spheres=0, stuck=0).movie, workers=1)
    points = simulate(100, n_tracks=3).points
    result = estimate(points, workers=1)
    run_other_kernels()
    population(result, workers=1)
    estimate(rods, workers=1)
    estimate(points.assign(measured_angle=points["true_theta"]), workers=1)
