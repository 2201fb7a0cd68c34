from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import napari_anisotrack as at
from napari_anisotrack.data.columns import COLUMNS
from napari_anisotrack.data.flags import Flag, has_flag
from napari_anisotrack.plots.axes_of_tracks import has_axis
from napari_anisotrack.plots.wording import WARNING_MARK, cell_text, headline
from tests.compatibility.test_contract import HERE


@pytest.fixture(scope="module")
def crowd():
    """Three clear rods and twenty marginal ones, among spheres."""
    parts = at.simulate(500, 4, n_tracks=3), at.simulate(90, n_tracks=20), at.simulate(50, 1, 1, n_tracks=200)
    points = pd.concat(each.points.eval(f"track_id = track_id + {100 * k}") for k, each in enumerate(parts))
    return at.estimate(points, dt=0.01, pixel_size=1, viscosity=1)


def test_rods_are_those_that_pass_the_false_discovery_rate_and_the_others_say_why(crowd):
    estimates = crowd.estimates
    is_rod, is_anisotropic = estimates["rod_evidence"] == "motion", estimates["verdict"] == "anisotropic"
    eligible = is_anisotropic & ~has_flag(estimates["flags"], Flag.NOT_FREE, Flag.NOT_PASSIVE)
    rates = false_discovery_control(estimates[["p_value", "p_direction"]].max(axis=1).where(eligible, 1))
    assert is_rod.tolist() == (rates <= 0.05).tolist() and is_rod[:3].all()
    reasons = has_flag(estimates["flags"], Flag.MAY_BE_CHANCE, Flag.NOT_FREE, Flag.NOT_PASSIVE)
    assert reasons.any() and reasons.equals(is_anisotropic & ~is_rod)


def test_counts_orientations_and_lengths_follow_it(crowd):
    estimates = crowd.estimates
    rods = estimates["track_id"][estimates["rod_evidence"] != "none"]
    assert f"223 tracks: {len(rods)} rods." in headline([crowd])
    assert set(crowd.points["track_id"][has_axis(crowd)]) == set(rods)
    assert set(estimates["track_id"][estimates["length"].notna()]) <= set(rods)


def test_an_edit_weighs_the_evidence_as_a_new_estimate_would(crowd):
    edited = at.edit(crowd, [("delete", *range(200, 400))])
    fresh = at.estimate(crowd.points.query("track_id < 200"), dt=0.01, pixel_size=1, viscosity=1)
    columns = ["rod_evidence", "flags", "notes", "length"]
    pd.testing.assert_frame_equal(edited.estimates[columns], fresh.estimates[columns])
    assert (edited.estimates["rod_evidence"] != "none").sum() > (
        crowd.estimates["rod_evidence"] != "none"
    ).sum()
    pd.testing.assert_frame_equal(at.edit(edited, undo=1).estimates[columns], crowd.estimates[columns])


def test_a_result_saved_without_the_column_keeps_its_rods():
    result = at.read_result(HERE / "version-1")
    assert "1 rod." in headline([result]) and has_axis(result).sum() == 40


def test_retired_flags_are_saved_and_read_and_still_warn(tmp_path, crowd):
    old = crowd.estimates.assign(flags="brief_axis uneven_steps directed_axis")
    again = at.read_result(at.save_result(replace(crowd, estimates=old), tmp_path / "old"))
    assert has_flag(again.estimates["flags"], Flag.BRIEF_AXIS).all()
    assert cell_text(again.estimates.iloc[0], COLUMNS["ratio"]).startswith(WARNING_MARK)
    np.testing.assert_array_equal(again.points["misplaced"], crowd.points["misplaced"])


def test_real_beads_that_cells_push_about_are_no_rods(shared_data):
    result = at.estimate(
        at.read_tracks(shared_data / "tracks/pushed/beads_on_cells_61um.csv"), intervals=False
    )
    assert (result.estimates["rod_evidence"] != "none").mean() <= 0.1
    assert at.population(result).groups["rod_share_low"][0] == 0


def test_real_single_molecules_hold_no_rods(shared_data):
    found = at.population(at.read_tracks(shared_data / "tracks/in_cells/ctcf_rep1_cell03.mat"))
    assert found.groups["rod_share_low"][0] == 0
