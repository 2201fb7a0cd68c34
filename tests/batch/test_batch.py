import os
import signal
import threading
import time

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.batch import cluster as batch_cluster
from napari_anisotrack.batch.settings import RunSettings
from napari_anisotrack.data import Cancel, Cancelled


def write_inputs(folder, count, n=60, n_tracks=3):
    return [
        str(io.write_tracks(at.simulate(n, n_tracks=n_tracks, seed=i), folder / f"{i}.csv"))
        for i in range(count)
    ]


def stopped_after(count, inputs, out, **keywords):
    cancel = Cancel()

    def progress(stage, done, total):
        if stage == "Inputs" and done == count:
            cancel.set()

    with pytest.raises(Cancelled):
        at.run(inputs, out, progress=progress, cancel=cancel, **keywords)


def test_a_bad_file_is_reported_and_the_rest_give_the_numbers_of_estimate(tmp_path):
    inputs = write_inputs(tmp_path, 2)
    (tmp_path / "bad.csv").write_text("apples,pears\n1,2\n")
    batch = at.run(
        [inputs[0], tmp_path / "bad.csv", inputs[1], inputs[0]], tmp_path / "out", noise=0.02, pooled=True
    )
    assert list(batch.failures) == [str(tmp_path / "bad.csv")]
    saved = io.read_results(tmp_path / "out")
    assert [result.source for result in saved] == inputs
    for result, path in zip(saved, inputs, strict=True):
        pd.testing.assert_frame_equal(
            result.estimates, at.estimate(at.read_tracks(path), noise=0.02).estimates
        )
    assert list(pd.read_csv(tmp_path / "out" / "pooled.csv")["source"]) == inputs
    assert "bad.csv" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_stopped_run_resumes_but_redoes_what_changed(tmp_path):
    inputs, out = write_inputs(tmp_path, 4), tmp_path / "out"
    stopped_after(3, inputs, out)
    assert not (out / "estimates.csv").exists()
    io.write_tracks(at.simulate(50, seed=9), inputs[1], overwrite=True)
    assert at.run(inputs, out, report=False).resumed == [inputs[0], inputs[2]]
    at.run(inputs, tmp_path / "fresh", report=False)
    for name in ("estimates.csv", "points.csv", "settings.json"):
        assert (out / name).read_bytes() == (tmp_path / "fresh" / name).read_bytes()
    assert sorted(path.name for path in out.iterdir()) == ["estimates.csv", "points.csv", "settings.json"]


def test_other_settings_or_a_damaged_checkpoint_are_not_resumed(tmp_path):
    inputs = write_inputs(tmp_path, 3)
    stopped_after(2, inputs, tmp_path / "a")
    assert at.run(inputs, tmp_path / "a", noise=0.02, report=False).resumed == []
    stopped_after(2, inputs, tmp_path / "b")
    checkpoint = next((tmp_path / "b").glob("*/*.anisotrack"))
    checkpoint.write_bytes(checkpoint.read_bytes()[:500])
    assert len(at.run(inputs, tmp_path / "b", report=False).resumed) == 1


def test_a_run_stopped_while_writing_may_finish_its_own_output(tmp_path, monkeypatch):
    inputs = write_inputs(tmp_path, 2)
    with monkeypatch.context() as patched:
        patched.setattr("napari_anisotrack.reporting.report.write_report", lambda *_, **__: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            at.run(inputs, tmp_path / "out")
    assert at.run(inputs, tmp_path / "out").resumed == inputs
    assert (tmp_path / "out" / "report.html").exists()


def test_earlier_results_and_inputs_are_not_replaced_unasked(tmp_path):
    inputs, out = write_inputs(tmp_path, 1), tmp_path / "out"
    at.run(inputs, out, pooled=True, report=False)
    before = (out / "estimates.csv").read_bytes()
    with pytest.raises(at.InputError, match="already holds"):
        at.run(inputs, out, dt=1)
    with pytest.raises(at.InputError, match="is an input"):
        at.run(out / "points.csv", out, overwrite=True)
    assert at.run(tmp_path / "missing.csv", out, overwrite=True).failures
    assert (out / "estimates.csv").read_bytes() == before
    at.run(inputs, out, dt=1, overwrite=True, report=False)
    assert (out / "estimates.csv").read_bytes() != before
    assert not (out / "pooled.csv").exists()


def test_settings_come_from_a_file_or_a_saved_run_and_keywords_override_them(tmp_path):
    settings = RunSettings().updated(
        noise=(0.03, 0.01), memory=5, channel=1, priors={"d_a": (3, 2)}, min_length=20
    )
    assert RunSettings.load(settings.save(tmp_path / "mine.json")) == settings
    batch = at.run(
        write_inputs(tmp_path, 1), tmp_path / "out", settings=tmp_path / "mine.json", seed=4, report=False
    )
    assert batch.results[0].settings["estimation"] == settings.estimation.keywords() | {"seed": 4}
    assert (
        RunSettings.load(tmp_path / "out" / "settings.json").estimation == settings.updated(seed=4).estimation
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "Cannot read"),
        ("[1]", "not a settings file"),
        ('{"format_version": 99}', "newer"),
        ('{"format_version": 1, "estimation": {"nois": 1}}', "no setting 'nois'.*noise"),
        ('{"format_version": 1, "estimate": {}}', "unknown section 'estimate'"),
    ],
)
def test_a_bad_settings_file_is_refused(tmp_path, text, words):
    (tmp_path / "settings.json").write_text(text)
    with pytest.raises(at.InputError, match=words):
        RunSettings.load(tmp_path / "settings.json")


def test_unlinked_spots_are_linked(tmp_path):
    points = at.simulate(80, n_tracks=3).points
    points.assign(x=points["x"] + 50 * points["track_id"])[["frame", "y", "x"]].to_csv(
        tmp_path / "spots.csv", index=False
    )
    (result,) = at.run(tmp_path / "spots.csv", tmp_path / "out", search_range=2, report=False).results
    assert list(result.estimates["n_points"]) == [80] * 3


@pytest.mark.slow
def test_a_cluster_gives_the_same_files_though_a_worker_is_killed(tmp_path):
    inputs = write_inputs(tmp_path, 8, n=200, n_tracks=10)
    at.run(inputs, tmp_path / "here", report=False)
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        processes, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            for _ in range(3000):
                if busy := [address for address, tasks in client.processing().items() if tasks]:
                    time.sleep(0.3)
                    os.kill(processes[busy[0]], getattr(signal, "SIGKILL", signal.SIGTERM))
                    killed.append(busy[0])
                    return
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        batch = at.run(inputs, tmp_path / "there", client=cluster.scheduler_address, report=False)
        killer.join()
        assert killed[0] not in client.nthreads()
    assert not batch.failures
    for name in ("estimates.csv", "points.csv"):
        assert (tmp_path / "here" / name).read_bytes() == (tmp_path / "there" / name).read_bytes()


def test_a_cluster_without_workers_or_with_another_version_says_so(tmp_path, monkeypatch):
    inputs = write_inputs(tmp_path, 1)
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", **local) as cluster,
        Client(cluster) as client,
    ):
        monkeypatch.setattr("napari_anisotrack.batch.cluster._SECONDS_WITHOUT_WORKERS", 0)
        with pytest.raises(at.InputError, match="no workers"):
            at.run(inputs, tmp_path / "out", client=client)
        monkeypatch.setattr(at, "__version__", "0.0.1")
        with pytest.raises(at.InputError, match=r"scheduler has napari-anisotrack 0\.0\.1"):
            at.run(inputs, tmp_path / "out", client=client)
        cluster.scale(1)
        client.wait_for_workers(1)
        monkeypatch.setattr(client, "run_on_scheduler", lambda *_: batch_cluster.__version__)
        with pytest.raises(at.InputError, match=r"worker at .* has napari-anisotrack 0\.0\.1"):
            at.run(inputs, tmp_path / "out", client=client)
