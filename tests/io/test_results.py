import json
import os
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from napari_anisotrack.data import Calibration, InputError, Result
from napari_anisotrack.io import (
    ChoiceError,
    is_result,
    read_result,
    read_results,
    read_tracks,
    save_result,
    save_results,
)
from tests.io.helpers import noted

TEXT_IDS = ["007", "=1+1", "NA", "'q"]


def example(ids=TEXT_IDS, source="=movie.tif", dt=0.1):
    estimates = pd.DataFrame(
        {
            "track_id": ids,
            "d_a": [0.1 + 0.2, np.inf, np.nan, -5e-324],
            "n_points": [1, 2, 3, 2**62 + 1],
            "notes": ["", 'µ, "b"\r\nc\rd', "-x", ""],
            "label": ["", None, "nan", " 1"],
            "flag": [True, False, True, True],
            "single": np.float32([0.1, 1, 2, 3]),
            "maybe": pd.array([1, None, 3, 4], "Int64"),
            "kind": pd.Categorical(["b", "a", None, "b"], ["b", "a"], ordered=True),
            "mixed": pd.Series([1, "1", None, "x"], dtype=object),
            "=when": pd.to_datetime(["2024-01-02 03:04:05", None, "2025-01-01 00:00:00", None]),
        }
    )
    rng = np.random.default_rng(0)
    points = pd.DataFrame({"track_id": np.repeat(sorted(ids), 2), "frame": [0, 3] * 4})
    points[["y", "x", "theta", "theta_halfwidth"]] = rng.uniform(size=(8, 4))
    calibration = Calibration(0.16, dt, 0.0, 1.25, "a test")
    return Result(
        estimates, points, calibration, source, ("A note.",), {"estimation": {"noise": None, "seed": 3}}
    )


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.estimates, expected.estimates, check_exact=True)
    pd.testing.assert_frame_equal(found.points, expected.points, check_exact=True)
    for name in ("calibration", "source", "notes", "settings"):
        assert repr(getattr(found, name)) == repr(getattr(expected, name))


@pytest.fixture(params=["out", "out.anisotrack"])
def path(request, tmp_path):
    return tmp_path / "new" / request.param


@pytest.mark.parametrize(
    "result",
    [
        example(),
        example([1, 2, 3, 4], source=""),
        replace(example(), estimates=example().estimates.assign(source=list("abcd"))),
        replace(example(), estimates=example().estimates[:0], points=example().points[:0]),
    ],
    ids=["text ids", "integer ids", "its own source column", "no rows"],
)
def test_round_trip(path, result):
    save_result(result, path)
    assert is_result(path)
    assert_same(read_result(path), result)


def test_a_batch_keeps_each_source_whole(path):
    first, second = example(), example([1, 2, 3, 4], "b.csv", dt=None)
    second = replace(second, points=second.points.assign(mass=7), estimates=second.estimates.iloc[:, :3])
    save_results([first, second], path)
    for found, expected in zip(read_results(path), (first, second), strict=True):
        assert_same(found, expected)
    assert_same(read_result(path, "b.csv"), second)
    with pytest.raises(ChoiceError) as refusal:
        read_result(path)
    assert pickle.loads(pickle.dumps(refusal.value)).choices == {"source": ["=movie.tif", "b.csv"]}
    assert read_tracks(path, source=1).calibration == second.calibration


def test_the_files_are_plain_and_hold_no_formula(tmp_path):
    result = example()
    save_result(result, tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {"estimates.csv", "points.csv", "settings.json"}
    assert json.loads((tmp_path / "settings.json").read_bytes())["format_version"] == 3
    assert pd.read_csv(tmp_path / "estimates.csv")["d_a"].dtype == float
    for name in ("estimates.csv", "points.csv"):
        cells = pd.read_csv(tmp_path / name, header=None, dtype=str, keep_default_na=False)
        assert cells[0][0] == "source"
        assert [cell for cell in cells.to_numpy().ravel() if cell.startswith(tuple("=+@-"))] in (
            [],
            ["-5e-324"],
        )
    tracks = read_tracks(tmp_path / "points.csv")
    pd.testing.assert_frame_equal(tracks.points, result.points.iloc[:, :4])
    assert tracks.calibration == result.calibration


def test_nothing_is_overwritten_unasked(path):
    save_result(example(), path)
    with pytest.raises(InputError, match="already exists"):
        save_result(example(dt=2), path)
    assert read_result(path).calibration.dt == 0.1
    save_result(example(dt=2), path, overwrite=True)
    assert read_result(path).calibration.dt == 2


def before_each_step(monkeypatch, action):
    """Call `action` ahead of everything that changes the disk."""

    def hooked(original):
        def call(*args, **keywords):
            action()
            return original(*args, **keywords)

        return call

    for name in ("fsync", "link", "replace", "rename"):
        monkeypatch.setattr(os, name, hooked(getattr(os, name)))


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_kill_at_any_step_leaves_one_whole_result(path, tmp_path, monkeypatch):
    old, new = example(), example([1, 2, 3, 4], "new")
    save_result(old, path)
    states = []
    with monkeypatch.context() as patch:
        before_each_step(
            patch, lambda: states.append(shutil.copytree(path.parent, tmp_path / str(len(states))))
        )
        save_result(new, path, overwrite=True)
    assert len(states) >= 2
    for state in states:
        assert_same(read_result(state / path.name), old)
        save_result(new, state / path.name, overwrite=True)
        assert_same(read_result(state / path.name), new)


@pytest.mark.parametrize("step", range(11))
def test_a_failure_at_any_step_leaves_one_whole_result(tmp_path, monkeypatch, step):
    save_result(example(), tmp_path)
    (tmp_path / "mine.txt").write_text("keep")
    before, steps = contents(tmp_path), iter(range(99))

    def fail():
        if next(steps) == step:
            raise OSError(28, "No space left on device")

    before_each_step(monkeypatch, fail)
    if step in (3, 4, 5):  # a hard link that fails is replaced by a copy
        save_result(example(dt=2), tmp_path, overwrite=True)
        assert read_result(tmp_path).calibration.dt == 2
        assert contents(tmp_path).keys() == before.keys()
    else:
        with pytest.raises(InputError, match="No space"):
            save_result(example(dt=2), tmp_path, overwrite=True)
        assert contents(tmp_path) == before


def test_a_file_locked_by_a_spreadsheet_changes_nothing(tmp_path, monkeypatch):
    save_result(example(), tmp_path)
    before, original = contents(tmp_path), os.replace

    def locked(source, target):
        if Path(target).name == "points.csv":
            raise PermissionError(13, "Permission denied")
        original(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="Close any program"):
        save_result(example([1, 2, 3, 4]), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "edit", "cause"),
    [
        ("settings.json", lambda data: data.replace(b'"format_version": 3', b'"format_version": 4'), "newer"),
        ("settings.json", lambda data: data[:50], "cut short"),
        ("settings.json", lambda data: b'{"theme": "dark"}', "not written by"),
        ("points.csv", lambda data: data[:300], "cut short"),
        ("estimates.csv", lambda data: b"", "estimates.csv"),
    ],
)
def test_damaged_results_are_refused(tmp_path, name, edit, cause):
    save_result(example(), tmp_path)
    (tmp_path / name).write_bytes(edit((tmp_path / name).read_bytes()))
    with pytest.raises(InputError, match=cause):
        read_result(tmp_path)


def test_edits_are_noticed(tmp_path):
    save_result(example([1, 2, 3, 4]), tmp_path)
    pd.read_csv(tmp_path / "points.csv").round(2).to_csv(tmp_path / "points.csv", index=False)
    assert noted(read_result(tmp_path), "points.csv was changed")
    save_results([example([1, 2, 3, 4], name) for name in "ab"], tmp_path, overwrite=True)
    pd.read_csv(tmp_path / "points.csv").sort_values("x").to_csv(tmp_path / "points.csv", index=False)
    with pytest.raises(InputError, match="reordered"):
        read_results(tmp_path)


def test_other_things_are_not_results(tmp_path):
    (tmp_path / "settings.json").write_text("[]")
    (tmp_path / "fake.anisotrack").write_text("hello")
    for other in (
        tmp_path,
        tmp_path / "settings.json",
        tmp_path / "fake.anisotrack",
        tmp_path / "none",
        None,
    ):
        assert not is_result(other)
        with pytest.raises(InputError):
            read_result(other)
