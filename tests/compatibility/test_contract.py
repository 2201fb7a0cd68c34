"""What is released stays: public.json and the saved files here may gain entries, and never lose or change one."""

import inspect
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import typer
from npe2 import PluginManifest

import napari_anisotrack as at
from napari_anisotrack import io, plots, tracking
from napari_anisotrack.cli import app
from napari_anisotrack.inference.settings import settings_of
from napari_anisotrack.pipeline.planner import PlanSettings
from napari_anisotrack.pipeline.settings import RunSettings
from napari_anisotrack.reporting.script import script_for

HERE = Path(__file__).parent


def parameters(thing):
    """Names in order, with `*` where the keyword-only ones begin."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return []
    found = list(inspect.signature(thing).parameters.values())
    positional = [each.name for each in found if each.kind == each.POSITIONAL_OR_KEYWORD]
    return [*positional, "*", *(each.name for each in found if each.kind == each.KEYWORD_ONLY)]


def public_surface():
    surface = {
        f"{module.__name__}.{name}": parameters(getattr(module, name))
        for module in (at, io, plots, tracking)
        for name in module.__all__
    }
    for name, command in typer.main.get_command(app).commands.items():
        surface[f"anisotrack {name}"] = [
            "*",
            *(flag for p in command.params for flag in (*p.opts, *p.secondary_opts)),
        ]
    result = at.estimate(at.simulate(20))
    commands = PluginManifest.from_distribution("napari-anisotrack").contributions.commands
    return surface | {
        "plan keywords": ["*", *PlanSettings.model_fields],
        "estimates": ["*", *result.estimates],
        "points": ["*", *result.points],
        "napari commands": ["*", *(command.id for command in commands)],
    }


def test_public_names_arguments_flags_and_columns_are_kept():
    pinned, now = json.loads((HERE / "public.json").read_text()), public_surface()
    assert set(now) == set(pinned), "Add what is new to public.json"
    for name, text in pinned.items():
        in_order = text.partition("*")[0].split()
        assert now[name][: len(in_order)] == in_order, name
        assert set(text.split()) <= set(now[name]), name


@pytest.mark.parametrize("zipped", [False, True])
def test_a_version_1_result_opens_whole(tmp_path, zipped):
    path = HERE / "version-1"
    if zipped:
        with zipfile.ZipFile(tmp_path / "saved.anisotrack", "w") as archive:
            for file in path.iterdir():
                archive.write(file, file.name)
        path = tmp_path / "saved.anisotrack"
    result = at.read_result(path)
    short, rod = result.estimates.itertuples()
    assert (short.track_id, short.verdict, rod.track_id, rod.verdict) == (
        "007",
        "not_fitted",
        "=rod, 1",
        "anisotropic",
    )
    assert np.isnan(short.d_a)
    assert rod.d_a == 9.302986496873027
    assert (len(result.points), result.points["theta"][5]) == (43, 2.689449359483345)
    assert (result.source, result.notes, result.calibration) == (
        "µ tracks.csv",
        (),
        at.Calibration(1, 0.01, 0),
    )
    assert result.settings == {"estimation": {"exposure": 0, "noise": 0.02, "priors": {"d_theta": [1, 10]}}}
    assert at.profile(result, rod.track_id)["fall"].min() < 0.2


def test_a_version_2_result_opens_whole():
    result = at.read_result(HERE / "version-2")
    assert result.estimates[["track_id", "n_points", "motion"]].to_numpy().tolist() == [
        [0, 30, "free"],
        [2, 30, "free"],
    ]
    assert (result.calibration.position_unit, result.flags[0]) == ("µm", "converted_twice")
    assert (result.pooled["track_ids"][0], result.population.groups["n_tracks"][0]) == ("0 2", 2)
    assert at.edit(result, undo=1).estimates["track_id"].tolist() == [0, 1, 2]
    assert RunSettings.load(HERE / "version-2" / "settings.json").estimation.angles == "auto"
    assert RunSettings.load(HERE / "version-2" / "settings.json").estimation.geometry == "plane"
    assert settings_of(result).geometry == "plane" and "geometry='plane'" in script_for(result)


def test_a_version_3_result_opens_whole():
    result = at.read_result(HERE / "version-3")
    assert result.estimates[["rod_evidence", "geometry"]].to_numpy().tolist() == [["image", "space"]]
    assert result.estimates["seen_length"][0] == pytest.approx(0.25, rel=0.2)
    assert result.points["misplaced"].dtype == bool and result.points["tilt"].between(0, np.pi / 2).all()
    assert RunSettings.load(HERE / "version-3" / "settings.json").estimation.geometry == "auto"


@pytest.mark.parametrize(
    ("version", "words"), [(1, "1 of 2 tracks is a rod"), (2, "Do not use this D"), (3, "by its shape")]
)
def test_each_version_has_a_conclusion(version, words):
    assert words in at.read_result(HERE / f"version-{version}").conclusion


def test_a_version_1_settings_file_loads():
    expected = RunSettings().updated(channel=1, diameter=11, invert=True, noise=(0.25, 0.03), dt=0.01)
    assert RunSettings.load(HERE / "run-settings-1.json") == expected.updated(
        angles="hidden", geometry="plane"
    )
    assert RunSettings.load(HERE / "version-1" / "settings.json").estimation.angles == "hidden"
    assert settings_of(at.read_result(HERE / "version-1")).angles == "hidden"


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import napari_anisotrack.cli", {"numpy", "pandas", "numba"}),
        (
            "import napari_anisotrack as at; at.read_movie, at.track, at.estimate(at.simulate(20))",
            {"napari", "qtpy"},
        ),
    ],
)
def test_imports_stay_light(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    assert not unwanted & set(loaded)
