"""That the quick tests notice each breakage: python -m tests.validation.mutations [WORD...]

A copy of the source is broken in one way at a time: a threshold or a step is turned off, or a reported number scaled.
The words choose among the breakages by name.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from napari_anisotrack.data.columns import ESTIMATE_COLUMNS, GROUP_COLUMNS
from napari_anisotrack.inference import thresholds
from tests.validation.checks import Row, report

ROOT = Path(__file__).parents[2]
OUTLIERS = ["inference/test_outliers.py"]
DECISION = ["inference/test_decision.py", "inference/motions/test_choice.py", "inference/test_assessment.py"]
TOGETHER = ["analysis/test_pooling.py", "analysis/test_populations.py"]
IMAGES = ["inference/test_images.py"]
NUMBERS = ["inference/test_reported.py", "inference/test_angles.py", "tracking/test_track.py", *IMAGES]
EVIDENCE = ["analysis/test_evidence.py"]

# The value at which each threshold stops acting.
OFF = {
    "OUTLIER_COST": (1e9, OUTLIERS),
    "FAR": (1.0, OUTLIERS),
    "LONGEST_EXCURSION": (1, OUTLIERS),
    "MOST_JUMPS": (1e9, OUTLIERS),
    **dict.fromkeys(
        [
            "STEADY_VELOCITY_PENALTY",
            "SHORT_TRACK",
            "DIFFUSION_PENALTY",
            "ROD_PENALTY",
            "PLAIN_AXIS",
            "TWO_STATES_PENALTY",
            "PARAMETER_PENALTY",
            "AXIAL_PENALTY",
            "BETWEEN_KURTOSES",
            "SMOOTHING",
            "LEAST_PERSISTENCE",
            "SCREEN",
            "SMALL_EXTENT",
            "MISFIT_GAIN",
            "MISFIT_SIZE",
            "LEFT_UNEXPLAINED",
            "BRIEF",
            "STEPS_TO_TELL_MOTION",
            "NOTEWORTHY",
        ],
        (0, DECISION),
    ),
    **dict.fromkeys(
        ["LARGEST_EXPONENT", "BRIEF_VELOCITY", "FOLLOWABLE", "STUCK_CONTRAST", "NOISE_AXIS", "RIGID_RATIO"],
        (1e9, DECISION),
    ),
    "LINE_RATIO": (1e7, DECISION),
    **dict.fromkeys(["IMAGE_GAIN", "FAINT", "STRAY_BODIES", "SURE"], (0, IMAGES)),
    **dict.fromkeys(
        ["TURNING_TOLERANCE", "MOST_EXCESS", "PLACE_CORRELATION", "TUMBLING_EXCESS", "TUMBLING_PERSISTENCE"],
        (1e9, IMAGES),
    ),
    **dict.fromkeys(["STEPS_TO_CLEAN", "LEAST_RELAXATION", "MISJUDGED", "LEAST_TRAVEL"], (0, TOGETHER)),
    **dict.fromkeys(["PLACE_LEVEL", "TRACKS_OF_A_PLACE"], (0, ["analysis/test_mapping.py"])),
    "LEAST_RATIO": (1.0001, TOGETHER),
    "MIXTURE_FREEDOM": (1e-3, TOGETHER),
}

# The file, the text, and what replaces it.
STEPS = {
    "leaving outliers out": ("inference/cleaning.py", "if leaves_out:", "if False:", OUTLIERS),
    "keeping bursts": ("inference/cleaning.py", "is_motion = counts[BURST] >", "is_motion = -1 >", OUTLIERS),
    "removing a steady flow": ("inference/cleaning.py", "elif removes_flow:", "elif False:", DECISION),
    "shortening huge steps": ("inference/cleaning.py", "if has_huge:", "if False:", DECISION),
    "standing still": ("inference/decision.py", "immobile(sphere).score > 0", "False", DECISION),
    "asking more of few points": (
        "inference/models.py",
        "sphere.still_gain > 2 * DIFFUSION_PENALTY",
        "True",
        DECISION,
    ),
    "two states": ("inference/decision.py", "surveyed.hints.switching >", "-1 >", DECISION),
    "uneven steps": ("inference/models.py", "if not axis_lasts(grid):", "if False:", DECISION),
    "the rivals": ("inference/motions/rivals.py", "if not chosen:", "if True:", DECISION),
    "lasting noise": ("inference/motions/rivals.py", "[LASTING_NOISE] * may_be_rod", "[]", DECISION),
    "swinging": ("inference/motions/rivals.py", "[SWINGING] * is_odd", "[]", DECISION),
    "dispersion": (
        "inference/motions/rivals.py",
        "return max(float((shared",
        "return max(0 * float((shared",
        DECISION,
    ),
    "a held rod": ("inference/models.py", "(is_held and not turns)", "is_held", DECISION),
    "the check of fit": (
        "inference/decision.py",
        "fault = check_fit(winner, rivals)",
        "fault = None",
        DECISION,
    ),
    "the likelihood-ratio test": (
        "inference/decision.py",
        "grid.evidence.p_value >= settings",
        "0 >= settings",
        DECISION,
    ),
    "the direction test": (
        "inference/decision.py",
        "decision.p_direction >= settings",
        "0 >= settings",
        DECISION,
    ),
    "an explained axis": ("inference/decision.py", "elif decision.explains_axis:", "elif False:", DECISION),
    "the false discovery rate": ("analysis/evidence.py", "rates(is_candidate) <=", "0 <=", EVIDENCE),
    "an unknown exposure": ("analysis/populations.py", "if is_open else", "if False else", TOGETHER),
    "the draw of a pool": (
        "inference/population/pool.py",
        "        _widen(row, distribution, settings.level)\n",
        "",
        TOGETHER,
    ),
}


def breakages():
    assert set(OFF) == {name for name in vars(thresholds) if name.isupper()}, "List each threshold in OFF"
    for name, (value, tests) in OFF.items():
        yield f"threshold {name}", "inference/thresholds.py", rf"(?m)^{name} = .*", f"{name} = {value}", tests
    for name, (file, old, new, tests) in STEPS.items():
        yield f"step: {name}", file, re.escape(old), new, tests
    for column in ESTIMATE_COLUMNS:
        if isinstance(column.blank, float) and not column.optional:
            scaled = f"    estimates[{column.names}] *= 1.5\n    return estimates\n"
            yield f"number {column.name}", "analysis/evidence.py", r"    return estimates\n", scaled, NUMBERS
    for column in GROUP_COLUMNS[1:]:
        scaled = f"    return quantities, row | {{name: 1.5 * row[name] for name in {column.names}}}\n"
        yield (
            f"number {column.name} of a group",
            "analysis/populations.py",
            r"    return quantities, row\n",
            scaled,
            [*TOGETHER[1:], *IMAGES],
        )


def first_failure(source, tests):
    run = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-xq",
            "-p",
            "no:cacheprovider",
            *(f"tests/{each}" for each in tests),
        ],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    failed = re.search(r"(?m)^(?:FAILED|ERROR) \S+::(\S+)", run.stdout)
    return failed and failed[1]


def rows(source, words):
    chosen = [each for each in breakages() if not words or any(word in each[0] for word in words)]
    unbroken = first_failure(source, sorted({file for *_, tests in chosen for file in tests}))
    assert not unbroken, f"{unbroken} fails with nothing broken"
    for name, file, pattern, replacement, tests in chosen:
        path = source / "napari_anisotrack" / file
        text, stat = path.read_text(encoding="utf-8"), path.stat()
        broken, count = re.subn(pattern, replacement, text)
        assert count == 1, name
        path.write_text(broken, encoding="utf-8")
        failed = first_failure(source, tests)
        path.write_text(text, encoding="utf-8")
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))  # so that its compiled code stays valid
        yield Row(name, failed or "not noticed", "a test fails", bool(failed))


def main(*words):
    with tempfile.TemporaryDirectory() as folder:
        source = shutil.copytree(ROOT / "src", Path(folder, "src"), ignore=shutil.ignore_patterns("*.pyc"))
        return report(rows(source, words))


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
