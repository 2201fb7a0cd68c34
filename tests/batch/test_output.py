"""Runs never destroy."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.batch import inputs as batch_inputs
from napari_anisotrack.batch.populations import write_population
from napari_anisotrack.batch.settings import RunSettings
from tests.batch.test_batch import write_inputs
from tests.io.helpers import noted

OWN = {"pooled.csv": "my own sums", "report.html": "my own page"}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def add_own_files(folder):
    folder.mkdir(exist_ok=True)
    for name, text in OWN.items():
        (folder / name).write_text(text)


def frames(brightness=200, seed=0):
    return at.simulate_movie(
        20, (64, 64), rods=0, spheres=2, stuck=0, brightness=brightness, seed=seed
    ).movie.frames


def test_the_users_own_files_outlive_an_overwrite(tmp_path):
    inputs, out = write_inputs(tmp_path, 1), tmp_path / "out"
    add_own_files(out)
    at.run(inputs, out, overwrite=True, report=False)
    assert {name: (out / name).read_text() for name in OWN} == OWN
    for _ in range(2):
        at.run(inputs, out, overwrite=True, report=False, pooled=True)
    assert [file.read_text() for file in out.glob("pooled-*")] == [OWN["pooled.csv"]]
    assert (out / "pooled.csv").read_text().startswith("source")


def test_a_run_that_stopped_while_writing_has_no_claim_on_later_files(tmp_path, monkeypatch):
    inputs, out = write_inputs(tmp_path, 2), tmp_path / "out"
    with monkeypatch.context() as patched:
        patched.setattr("napari_anisotrack.reporting.report.write_report", lambda *_, **__: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            at.run(inputs, out)
    add_own_files(out)
    at.save_result(at.estimate(at.simulate(20)), out, overwrite=True)
    before = contents(out)
    with pytest.raises(at.InputError, match="already holds"):
        at.run(inputs, out, report=False)
    assert contents(out) == before


def test_a_second_process_is_kept_out_until_the_first_is_gone(tmp_path):
    first, second = write_inputs(tmp_path, 2)
    code = (
        "import sys, napari_anisotrack as at; at.run(*sys.argv[1:], progress=lambda *_: input('running\\n'))"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, first, tmp_path / "out"], **pipes) as process:
        try:
            assert process.stdout.readline() == "running\n"
            with pytest.raises(at.InputError, match="Another run"):
                at.run(second, tmp_path / "out", overwrite=True)
        finally:
            process.kill()
    at.run(second, tmp_path / "out", report=False)
    assert at.read_result(tmp_path / "out").source == second


def test_a_batch_is_not_replaced_by_one_of_its_inputs(tmp_path):
    out = tmp_path / "out"
    at.run(write_inputs(tmp_path, 2), out, report=False)
    before = contents(out)
    with pytest.raises(at.InputError, match="other results would be lost"):
        at.run(out, out, source=1, overwrite=True)
    assert contents(out) == before


def test_a_folder_of_frames_that_holds_a_result_is_still_a_movie(tmp_path):
    for time, frame in enumerate(frames()):
        tifffile.imwrite(tmp_path / f"t{time}.tif", frame)
    for diameter in (9, 11):
        at.run(tmp_path, tmp_path, diameter=diameter, overwrite=True, report=False)
        assert at.read_result(tmp_path).settings["tracking"]["diameter"] == diameter
    (refit,) = at.run(tmp_path / "points.csv", tmp_path / "again", diameter=7, report=False).results
    assert noted(refit, "not used: diameter")


@pytest.mark.parametrize("in_one_file", [True, False])
def test_a_movie_that_is_rewritten_meanwhile_gives_no_result(tmp_path, in_one_file):
    (folder := tmp_path / "movie").mkdir()

    def record(movie):
        for time, part in enumerate([movie] if in_one_file else movie):
            tifffile.imwrite(folder / f"t{time}.tif", part)

    def rewrite(stage, done, total):
        if (stage, done) == ("Locating spots", 5):
            record(frames(seed=1))

    record(frames())
    batch = at.run(folder / "t0.tif" if in_one_file else folder, tmp_path / "out", progress=rewrite)
    assert not batch.results and "has changed" in next(iter(batch.failures.values()))


@pytest.mark.parametrize("lists_suggestions", [True, False])
def test_settings_from_a_batch_leave_each_movie_its_own_suggestions(tmp_path, lists_suggestions):
    movies = [tmp_path / "bright.tif", tmp_path / "faint.tif"]
    for path, brightness in zip(movies, (20_000, 100), strict=True):
        tifffile.imwrite(path, frames(brightness))
    first = at.run(movies, tmp_path / "a", memory=1, report=False).results
    saved = tmp_path / "a" / "settings.json"
    if not lists_suggestions:
        document = json.loads(saved.read_text())
        for entry in document["results"]:
            del entry["settings"]["suggested"]
        saved.write_text(json.dumps(document))
    assert (RunSettings.load(saved).tracking.threshold, RunSettings.load(saved).tracking.memory) == (None, 1)
    again = at.run(movies, tmp_path / "b", settings=saved, report=False).results
    thresholds = [[result.settings["tracking"]["threshold"] for result in run] for run in (first, again)]
    assert thresholds[0] == thresholds[1] and np.ptp(thresholds[0]) > 0


def test_a_lone_inputs_work_outlives_a_table_that_cannot_be_replaced(tmp_path, monkeypatch):
    inputs, out = write_inputs(tmp_path, 1), tmp_path / "out"
    at.run(inputs, out, report=False)
    replace = Path.replace

    def open_in_excel(source, target):
        if target == out / "estimates.csv":
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    with monkeypatch.context() as patched:
        patched.setattr(Path, "replace", open_in_excel)
        with pytest.raises(at.InputError, match=r"Close any program.*analysis is kept"):
            at.run(inputs, out, dt=1, overwrite=True, report=False)
    monkeypatch.delattr(batch_inputs, "analyse")
    assert at.run(inputs, out, dt=1, overwrite=True, report=False).resumed == inputs
    assert io.read_result(out).calibration.dt == 1


def population_of(inputs, out, overwrite=False, groups=None):
    return write_population(list(map(str, inputs)), out, groups or {}, None, overwrite, None)


def test_neither_command_leaves_the_others_tables_as_if_current(tmp_path):
    inputs, out = write_inputs(tmp_path, 2), tmp_path / "out"
    at.run(inputs, out, pooled=True, report=False)
    with pytest.raises(at.InputError, match="--overwrite"):
        population_of(inputs[:1], out)
    population_of(inputs[:1], out, overwrite=True)
    assert not (out / "pooled.csv").exists()
    (out / "population-msd.csv").write_text("my remarks")
    at.run(inputs, out, report=False, overwrite=True)
    assert [file.name for file in out.glob("population-*")] == ["population-msd-earlier.csv"]
    assert not (out / "report.html").exists()


def test_a_population_that_stopped_gives_another_no_right_to_overwrite(tmp_path, monkeypatch):
    inputs, out = write_inputs(tmp_path, 2), tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr("napari_anisotrack.reporting.report.write_report", lambda *_, **__: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            population_of(inputs[:1], out)
    with pytest.raises(at.InputError, match="--overwrite"):
        population_of(inputs[1:], out)


def test_remarks_and_edits_are_kept_when_a_result_is_replaced(tmp_path):
    inputs, out = write_inputs(tmp_path, 1), tmp_path / "out"
    (result,) = at.run(inputs, out, report=False).results
    at.run(inputs, out, report=False, overwrite=True)
    assert not list(out.glob("earlier*"))
    annotated = (out / "estimates.csv").read_bytes() + b"looks odd\r\n"
    (out / "estimates.csv").write_bytes(annotated)
    at.run(inputs, out, report=False, overwrite=True)
    assert (out / "earlier" / "estimates.csv").read_bytes() == annotated
    at.save_result(at.edit(result, [("cut", result.estimates["track_id"][0], 15)]), out, overwrite=True)
    population_of([out], out, overwrite=True)
    assert not (out / "earlier-2").exists()
    at.run(inputs, out, report=False, overwrite=True)
    assert "editing" in at.read_result(out / "earlier-2").settings


def test_results_of_files_with_one_name_form_a_population(tmp_path, monkeypatch):
    for seed, group in enumerate(("control", "treated")):
        (tmp_path / group).mkdir()
        monkeypatch.chdir(tmp_path / group)
        io.write_tracks(at.simulate(30, n_tracks=5, seed=seed), "cell.csv")
        at.run("cell.csv", "out", report=False)
    monkeypatch.chdir(tmp_path)
    found = population_of(
        ["control/out", "treated/out"], tmp_path / "both", groups={"c": ["control*"], "t": ["treated*"]}
    )
    assert found.groups["group"].tolist() == ["c", "t"]
    assert len(io.read_results(tmp_path / "both")) == 2
