import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_anisotrack as at
from napari_anisotrack.data.result import by_evidence
from napari_anisotrack.reporting.report import write_report
from tests.plots.examples import MARKUP, mixed_result
from tests.validation.populations import mixed, unequal


def sentences(text):
    return re.split(r"(?<=\.) (?=[A-Z])", text)


def test_long_rods_are_counted_and_lead_the_report(tmp_path):
    result = at.estimate(at.simulate(3000, d_a=1.8, n_tracks=5), geometry="plane")
    found, trust, step = sentences(result.conclusion)
    assert found.startswith("5 of 5 tracks are rods, by their motion")
    assert f"{result.estimates['d_mean'].median():.3g} µm²/s" in found
    assert trust.startswith("No check casts doubt") and step.startswith("Next, report")
    assert replace(result, population=at.population(result)).conclusion == result.conclusion
    page = write_report(result, tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.index(found) < page.index("Diffusion: 5 anisotropic")


def test_a_ratio_that_no_rigid_rod_has_is_questioned():
    assert "No rigid rod" in at.estimate(at.simulate(1000, d_a=8, n_tracks=3), geometry="plane").conclusion


def test_spheres_say_what_they_cannot_exclude_and_ask_for_the_scales():
    found, trust, step = sentences(at.estimate(at.simulate(500, 1, 1, n_tracks=6).points).conclusion)
    assert found.startswith("No rods were found in 6 tracks") and "px²/frame" in found
    assert "cannot exclude" in trust and "the pixel size and the frame interval" in step


def test_short_tracks_are_judged_by_their_population_whatever_other_the_result_holds():
    result = at.estimate(mixed(0.5, 0, 200), dt=0.01, pixel_size=1)
    group = (found := at.population(result)).groups.iloc[0]
    assert result.conclusion.startswith(f"About {group['rod_share']:.0%} (")
    assert sentences(found.conclusion)[0] == sentences(result.conclusion)[0]
    some = at.population(result, track_ids=result.estimates["track_id"][:20])
    assert replace(result, population=some).conclusion == result.conclusion


def test_a_comparison_names_its_difference_and_its_weakness():
    first, second = (at.estimate(unequal(1, 0, 8, 80, scale), dt=0.01, pixel_size=1) for scale in (1, 4))
    found, trust, step = sentences(at.population({"a": first, "b": second}).conclusion)
    assert float(re.match(r"The median D of b is ([\d.]+) ", found)[1]) == pytest.approx(4, rel=0.1)
    assert "one movie" in trust and "several times" in step
    assert at.population({"a": first, "b": first}).conclusion.startswith("No difference was shown")


def test_a_population_shares_the_doubts_of_its_movies():
    result = at.estimate(at.simulate(300, 1, 1, n_tracks=6, noise=0.1), noise=0.01)
    for found in (
        result,
        at.population(result),
        at.population(at.simulate(300, 1, 1, n_tracks=6, noise=0.1), noise=0.01),
    ):
        assert "noise is too small" in found.conclusion


def test_results_with_nothing_to_tell_say_why():
    still = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["y", "x"])
    assert "Immobile" in at.estimate(still.assign(track_id=0, frame=range(200))).conclusion
    assert at.estimate(at.simulate(50), frames=(90, 99)).conclusion.startswith("There are no tracks")


def test_groups_names_stay_text_in_the_report(tmp_path):
    results = [replace(mixed_result(), source=name) for name in "ab"]
    shared = at.population(results, by=[MARKUP, "b"])
    page = write_report([replace(each, population=shared) for each in results], tmp_path / "a.html")
    assert "<img src=x" not in page.read_text(encoding="utf-8")


def test_rods_come_first_and_then_the_longest_tracks():
    table = pd.DataFrame(
        {
            "verdict": ["anisotropic", "not_fitted", "anisotropic", "not_detected", "anisotropic"],
            "rod_evidence": ["none", "none", "motion", "none", "motion"],
            "p_value": [1e-9, np.nan, 1e-3, 0.5, 1e-5],
            "n_points": [10, 900, 500, 300, 100],
        }
    )
    assert by_evidence(table).index.tolist() == [4, 2, 3, 0, 1]
