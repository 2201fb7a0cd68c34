import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.cli import main
from napari_anisotrack.model.medium import simulate_medium
from tests.tracking import emitters


@pytest.fixture
def anisotrack(monkeypatch, capsys, tmp_path):
    """Runs a command line in a scratch folder; returns its exit status and what it printed."""
    monkeypatch.chdir(tmp_path)

    def command(line, *more):
        monkeypatch.setattr(sys, "argv", ["anisotrack", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        return ended.value.code, printed.out + printed.err

    at.simulate(200, n_tracks=2).points.iloc[:, :4].to_csv("tracks.csv", index=False)
    return command


def test_run_on_a_movie_gives_the_numbers_of_the_api(anisotrack):
    frames = np.asarray(at.simulate_movie(80, (160, 160), rods=2, spheres=1, stuck=0).movie.frames)
    tifffile.imwrite("movie.tif", frames)
    status, printed = anisotrack(
        "run movie.tif --out out --dt 0.02 --pixel-size 0.1 --diameter 15 --memory 1 --workers 1"
    )
    assert (status, "movie.tif: 2 of 3 tracks are rods" in printed) == (0, True)
    expected = at.estimate(at.track(frames, diameter=15, memory=1), dt=0.02, pixel_size=0.1)
    pd.testing.assert_frame_equal(at.read_result("out").estimates, expected.estimates)
    assert set(pd.read_csv("out/points.csv")["source"]) == {"movie.tif"}


def test_compound_options_reach_the_settings(anisotrack):
    line = "run tracks.csv --out out --noise 0.03:0.01 --prior d_theta=0.01:3 --column x=y --column y=x --keep-jumps"
    assert anisotrack(line, "--pool", "--no-report")[0] == 0
    assert at.read_result("out").settings == {
        "reading": {"columns": {"x": "y", "y": "x"}},
        "estimation": {"noise": [0.03, 0.01], "priors": {"d_theta": [0.01, 3]}, "cut_jumps": False},
        "pooling": {},
    }
    assert pd.read_csv("out/pooled.csv")["n_tracks"][0] == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run missing.tif --out out", "does not exist"),
        ("run tracks.csv --out out --dt 0", "dt cannot be 0"),
        ("run tracks.csv --out out --noise lots", "--noise cannot be"),
        ("run tracks.csv --out out --prior d_a", "NAME=MEDIAN:FACTOR"),
        ("run tracks.csv --out out --engine particle", "noise"),
        ("run tracks.csv --out out --workers 0", "1 or more"),
        ("run tracks.csv --out tracks.csv", "names a file"),
        ("run tracks.csv --out tracks.csv/out", "Cannot write"),
        ("plan --d-a 3", "Give either"),
        ("inspect tracks.csv --track 0", "not a saved result"),
    ],
)
def test_bad_input_gives_one_plain_message_and_status_2(anisotrack, tmp_path, line, words):
    status, printed = anisotrack(line)
    assert (status, printed.count("\n")) == (2, 1)
    assert words in printed
    assert not (tmp_path / "out").exists()


def test_one_bad_input_among_good_ones(anisotrack):
    status, printed = anisotrack("run [red]gone.csv tracks.csv --out out --no-report")
    assert status == 2
    assert "Error: [red]gone.csv: " in printed
    assert len(pd.read_csv("out/estimates.csv")) == 2


def test_inspect_saves_each_curve(anisotrack, tmp_path):
    anisotrack("run tracks.csv --out out --dt 0.01 --no-report")
    status, printed = anisotrack("inspect out --track 1 --window 100 --out curves")
    assert (status, "eigenvalue q" in printed) == (0, True)
    assert len(pd.read_csv("curves/windows.csv")) == 2
    assert len(list(tmp_path.glob("curves/*.png"))) == 7
    assert pd.read_csv("curves/models.csv")["model"][0] == "free, rod" and "free, rod" in printed
    assert anisotrack("inspect out --track 7")[0] == 2


def test_plan_sets_the_criteria_side_by_side(anisotrack):
    status, printed = anisotrack("plan --d-a 6 --d-b 1 --d-theta 1 --n 100 --trials 10 --table plan.csv")
    assert (status, "paper's q > 1" in printed) == (0, True)
    assert pd.read_csv("plan.csv")["anisotropic"].max() == 1


def test_demo_without_a_viewer_writes_results_and_a_picture(anisotrack, tmp_path):
    assert anisotrack("demo --no-viewer")[0] == 0
    assert at.read_result("anisotrack-demo").verdict_counts()["anisotropic"] >= 5
    assert (tmp_path / "anisotrack-demo" / "overview.png").read_bytes().startswith(b"\x89PNG")


def test_a_killed_process_resumes(anisotrack, tmp_path):
    inputs = [io.write_tracks(at.simulate(n_tracks=30, seed=i), f"{i}.csv") for i in range(6)]
    command = [sys.executable, "-m", "napari_anisotrack.cli", "run", *inputs, "--out", "out"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(tmp_path.glob("out/*/*.anisotrack")):
            time.sleep(0.005)
        process.kill()
    status, printed = anisotrack("run --out out --no-report", *inputs)
    assert (status, "Resumed" in printed) == (0, True)
    assert len(pd.read_csv("out/estimates.csv")) == 180


@pytest.mark.slow
def test_real_beads(anisotrack, shared_data):
    line = (
        "run --out out --dt 0.041667 --pixel-size 0.35088 --diameter 11 --invert --search-range 5 --memory 3"
    )
    assert anisotrack(line, shared_data / "bulk_water")[0] == 0
    long = pd.read_csv("out/estimates.csv").query("n_points >= 80 and verdict != 'not_fitted'")
    assert len(long) >= 150
    assert (long["verdict"] == "anisotropic").mean() <= 0.1
    assert 0.30 <= long["d_mean"].median() <= 0.48


def test_inspect_draws_the_limit_of_the_saved_level(tmp_path, monkeypatch):
    from napari_anisotrack import plots
    from napari_anisotrack.cli.inspect import inspect

    levels, draw = [], plots.profile_figure
    monkeypatch.setattr(plots, "profile_figure", lambda *a, **k: levels.append(k["level"]) or draw(*a, **k))
    inspect(at.save_result(at.estimate(at.simulate(50), level=0.68), tmp_path / "saved"), "0")
    assert levels == [0.68, 0.68]


def test_patterns_are_expanded_and_brackets_are_part_of_a_name(anisotrack):
    for name in ("cell[1].csv", "cell1.csv", "cell[1]b.csv"):
        shutil.copy("tracks.csv", name)
    assert anisotrack("run cell[1]*.csv --out out --no-report")[0] == 0
    assert [result.source for result in io.read_results("out")] == ["cell[1].csv", "cell[1]b.csv"]


def test_ctrl_c_says_that_the_run_can_resume(anisotrack, monkeypatch):
    monkeypatch.setattr(
        "napari_anisotrack.batch.inputs.analyse", lambda *_, **__: signal.raise_signal(signal.SIGINT)
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status, printed = anisotrack("run tracks.csv --out out")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert status == 130 and "resume" in printed


def test_a_region_and_frames_reach_both_steps_and_the_report_shows_the_tracking(anisotrack):
    tifffile.imwrite("movie.tif", at.simulate_movie(30, (64, 128), rods=0, spheres=4, stuck=0).movie.frames)
    np.save("left.npy", np.broadcast_to(np.arange(128) < 64, (64, 128)))
    assert anisotrack("run movie.tif --out out --region left.npy --frames 5: --max-size 3")[0] == 0
    points = at.read_result("out").points
    assert points["x"].max() < 64 and (points["frame"].min(), points["frame"].max()) == (5, 29)
    assert "Step lengths" in Path("out/report.html").read_text(encoding="utf-8")
    assert "FIRST:LAST" in anisotrack("run movie.tif --out bad --frames 5-9")[1]


def test_a_track_file_gets_its_elongation_from_its_movie(anisotrack):
    movie, _ = emitters.movie(0.25, (0.04, 0.03, 2), rods=2, spheres=2, n_frames=150)
    tifffile.imwrite("movie.tif", np.asarray(movie.frames, np.float32))
    at.track(movie).points[["track_id", "frame", "y", "x"]].to_csv("theirs.csv", index=False)
    status, printed = anisotrack(
        "run theirs.csv --movie movie.tif --out out --dt 0.01 --pixel-size 0.1 --geometry plane --no-report"
    )
    assert (status, "4 tracks: 2 rods" in printed) == (0, True)
    assert at.read_result("out").estimates["seen_length"].median() == pytest.approx(0.25, rel=0.1)
    status, printed = anisotrack("run tracks.csv --movie movie.tif --out other")
    assert (status, "lie on a spot of this movie" in printed) == (2, True)


def test_map_writes_its_tables_and_a_run_without_it_removes_them(anisotrack):
    simulate_medium(n=6, n_tracks=400).points.to_csv("medium.csv", index=False)
    tifffile.imwrite("cells.tif", np.arange(11, dtype=np.uint16).repeat(11).reshape(11, 11) // 4)
    status, printed = anisotrack(
        "run medium.csv --out out --map --resolution 1.5 --labels cells.tif --no-report"
    )
    field = at.read_result("out").diffusion_map
    assert (status, "Map: " in printed, field.resolution) == (0, True, 1.5)
    np.testing.assert_allclose(pd.read_csv("out/map.csv")["d_mean"], field.cells["d_mean"])
    assert pd.read_csv("out/map-labels.csv")["label"].tolist() == [1, 2]
    status, printed = anisotrack("run tracks.csv --out out --map --overwrite --no-report")
    assert (status, "but not mapped" in printed, Path("out/map.csv").exists()) == (2, True, False)
