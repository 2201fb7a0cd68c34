"""Redraw the paper's simulated figures and measure its claims: python -m tests.validation.paper FOLDER"""

from pathlib import Path

from tests.validation.checks import report

from . import detection, engines, estimates, likelihoods

SECTIONS = {
    "estimates": estimates.against_length,
    "moments": estimates.moment_fits,
    "rotation": likelihoods.against_rotation,
    "profiles": likelihoods.three_profiles,
    "optimum": likelihoods.fitted_against_true,
    "eigenvalue": detection.eigenvalue,
    "detection": detection.thresholds,
    "agreement": engines.agreement,
    "coverage": engines.coverage,
    "cost": engines.cost,
}


def rows(folder, only):
    for name in only:
        figure, found = SECTIONS[name]()
        if figure is not None and folder is not None:
            Path(folder).mkdir(parents=True, exist_ok=True)
            figure.savefig(Path(folder) / f"paper-{name}.png", dpi=90)
        yield from found


def main(folder=None, only=SECTIONS) -> bool:
    return report(rows(folder, only))
