"""Redraw the paper's simulated figures and measure its claims: python -m tests.validation.paper FOLDER"""

from pathlib import Path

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


def main(folder=None, only=SECTIONS) -> bool:
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
    print("| Figure | Measured | Target | Result |\n|---|---|---|---|")
    met = True
    for name in only:
        figure, rows = SECTIONS[name]()
        if figure is not None and folder is not None:
            figure.savefig(Path(folder) / f"paper-{name}.png", dpi=90)
        for row in rows:
            result = "" if row.passed is None else "pass" if row.passed else "FAIL"
            print(f"| {row.name} | {row.measured} | {row.target} | {result} |", flush=True)
            met &= result != "FAIL"
    return met
