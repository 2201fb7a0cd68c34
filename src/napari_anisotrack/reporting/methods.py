"""A methods paragraph for a paper, written from the settings that were used."""

from collections.abc import Sequence
from typing import Any

from .. import __version__
from ..data import Result
from ..data.edits import described, edits_of
from ..data.flags import Flag, has_flag
from ..inference.settings import settings_of

CITATION = (
    "K. Takanami, D. Taniguchi, S. Enoki, M. Kuroda, Y. Okada and Y. Kabashima, “Detection of diffusion "
    "anisotropy from an individual short particle trajectory”, arXiv:2401.15909."
)

_LOCATED = {
    "gaussian": "least-squares Gaussian fits",
    "elliptical": "least-squares fits of elliptical Gaussians",
    "moments": "the moments of thresholded regions",
    "radial": "their centres of radial symmetry",
    "peak": "the peaks of a band-pass filter",
}
_ENGINES = {
    "grid": "by {goal}, with the hidden orientation summed over a grid of angles",
    "particle": "by maximum likelihood, with particle belief propagation ({particles} particles)",
    "cumulant": "from the mean squared displacement and the fourth cumulant",
}
_NOISE: dict[Any, str] = {
    None: "was estimated for each track",
    "points": "was taken from the localiser, point by point",
    "immobile": "was measured on immobile particles",
}


def methods_paragraph(results: Sequence[Result]) -> str:
    """Where the results differ in a respect, the sentence says so instead of picking one."""
    sentences = []
    for topic, describe in (
        ("tracking settings", _tracking),
        ("edits", _edits),
        ("estimation settings", _estimation),
        ("exposure times", _exposure),
        ("corrections for drift", _drift),
        ("models of motion", _motions),
        ("tests", _tests),
        ("uses of measured angles", _angles),
        ("sizes", _sizes),
        ("pools and populations", _together),
    ):
        versions = {describe(result) for result in results}
        sentences.append(
            versions.pop() if len(versions) == 1 else f"The {topic} differed between the inputs."
        )
    return " ".join(filter(None, sentences))


def _tracking(result: Result) -> str:
    used = result.settings.get("tracking") or result.settings.get("linking")
    if not used:
        return ""
    located = ""
    if used.get("method") in _LOCATED:
        background = " after subtracting the temporal median" if used.get("background") == "median" else ""
        located = f"located by {_LOCATED[used['method']]}{background} and "
    return (
        f"Particles were {located}linked with trackpy, bridging gaps of up to {used.get('memory')} frames; "
        f"tracks of fewer than {used.get('min_length')} points were discarded."
    )


def _edits(result: Result) -> str:
    edits = edits_of(result)
    return f"The tracks were edited after inspection ({described(edits)})." if edits else ""


def _estimation(result: Result) -> str:
    settings = settings_of(result)
    goal = "maximum a posteriori with log-normal priors" if settings.priors else "maximum likelihood"
    how = _ENGINES[settings.engine].format(goal=goal, particles=settings.n_particles)
    noise = _NOISE.get(settings.noise, f"was fixed at {settings.noise} {result.calibration.length_unit}")
    outliers = "Misplaced points and steps" if "misplaced" in result.points else "Single steps"
    jumps = f" {outliers} that looked like wrong links were left out." if settings.cut_jumps else ""
    return (
        f"For each track of at least {settings.min_length} points, the diffusion coefficients along and "
        "across the particle's axis (D_a, D_b) and of its rotation (D_theta) were estimated in the model of "
        f"Takanami et al. (arXiv:2401.15909) {how}, using napari-anisotrack {__version__}. The localisation "
        f"error {noise}.{jumps}"
    )


def _exposure(result: Result) -> str:
    exposure = result.calibration.exposure
    if settings_of(result).engine == "particle" or exposure == 0:
        return "Motion blur was taken to be absent."
    if exposure is None:
        return "The exposure time was not given."
    return f"Motion blur was modelled for an exposure of {exposure:g} s."


def _track_flags(result: Result) -> set[str]:
    return {
        code for cell in result.estimates.get("flags", ()) if isinstance(cell, str) for code in cell.split()
    }


def _drift(result: Result) -> str:
    sentences = ["Drift common to the particles was subtracted."] if "drift_x" in result.points else []
    if Flag.FLOW_REMOVED in _track_flags(result):
        sentences.append(
            "A steady velocity was subtracted from each track in which it was significant (p < 0.001)."
        )
    return " ".join(sentences)


def _motions(result: Result) -> str:
    if not settings_of(result).motions:
        return "Free diffusion with constant coefficients was assumed."
    return (
        "Free diffusion was compared by penalised likelihood with confined, guided, directed and fractional motion, "
        "and a track whose axis one of the first three explained was not called anisotropic. A second state of D, "
        "switching as a Markov chain, was included where the likelihood required it."
    )


def _tests(result: Result) -> str:
    settings = settings_of(result)
    intervals = ""
    if settings.intervals:
        kind = " profile-likelihood" if settings.engine == "grid" else ""
        intervals = f"Intervals are {100 * settings.level:g}%{kind} intervals. "
    rods = ""
    if "rod_evidence" in result.estimates:
        passive = "moved freely, as a passive body can, and " * settings.motions
        rods = f" It was counted as a rod if it {passive}passed at that false discovery rate (Benjamini-Hochberg)."
    return (
        f"{intervals}A track was called anisotropic if both a likelihood-ratio test against isotropic "
        f"diffusion and a test for persistence of the step axes gave p < {settings.significance:.3g}, without "
        f"correction for the number of tracks.{rods}"
    )


def _together(result: Result) -> str:
    sentences = []
    if result.pooled is not None:
        own = ", each with its own mean D," if has_flag(result.pooled["flags"], Flag.OWN_SCALES).any() else ""
        sentences.append(
            f"Pooled estimates were made by fitting the free tracks{own} with a common ratio and D_theta."
        )
    if result.population:
        basis = "movies" if Flag.FROM_MOVIES in result.population.flags else "tracks"
        sentences.append(
            "The distribution of the mean D was estimated by smoothed maximum likelihood from all tracks of two points "
            "or more, without correction for loss from the focal plane, and the share of rods by a mixture model. "
            f"Their uncertainty was taken from the variation among {basis}."
        )
    if Flag.MEDIUM in result.flags:
        sentences.append(
            "An axis that other tracks predicted at the same place was not counted as the particle's."
        )
    if result.diffusion_map:
        sentences.append(
            "The local diffusion tensor was the Gaussian-weighted mean of the steps' squares, corrected for noise and "
            "blur by the covariance of successive steps, with intervals from the variation among tracks."
        )
    return " ".join(sentences)


def _angles(result: Result) -> str:
    flags, sentences = _track_flags(result), []
    if Flag.IMAGE_USED in flags:
        sentences.append(
            "Where the spot's elongation, measured in the image by its second moments, turned like a body's axis, the "
            "particle was counted as a rod. D_theta was then fitted to the decay of that elongation's correlation, "
            "and D_a and D_b to the steps given it."
        )
    if "space" in set(result.estimates.get("geometry", ())):
        sentences.append(
            "Rods that tumbled in space were taken to be seen in projection, and corrected for it."
        )
    if Flag.ANGLES_USED in flags:
        sentences.append(
            "Where the particle's axis was measured in the image, D_theta was instead fitted to those angles, and D_a "
            "and D_b to the steps given them, with Wald intervals and one likelihood-ratio test of equal diffusion "
            "along and across that axis."
        )
    if Flag.ROTATION_CORRECTED in flags:
        sentences.append(
            "D_a - D_b was corrected for rotation within a frame where D_theta was well determined."
        )
    return " ".join(sentences)


def _sizes(result: Result) -> str:
    settings = settings_of(result)
    if settings.viscosity is None:
        return ""
    return (
        f"Sizes are for a viscosity of {settings.viscosity:g} mPa s at {settings.temperature:g} K, by the relation of "
        "Stokes and Einstein and, for rods, the formulas of Tirado and García de la Torre for cylinders."
    )
