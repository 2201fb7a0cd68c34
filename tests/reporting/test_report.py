from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import napari_anisotrack as at
from napari_anisotrack.reporting.methods import methods_paragraph
from napari_anisotrack.reporting.report import write_report
from tests.plots.examples import MARKUP, mixed_result, repeated, shortened


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_report_is_complete_and_self_contained(tmp_path):
    result = mixed_result()
    page = Page(write_report(result, tmp_path / "report.html", pooled=at.pool(result, track_ids=[0, 1])))
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 7 and all(source.startswith("data:image/png;base64,") for source in sources)
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    for part in ("arXiv:2401.15909", at.__version__, "numba", "noise = 0.02", "Pooled", "Too short", "µm²/s"):
        assert part in page.text
    for name in ("d_a", "d_mean"):
        assert f"{result.estimates[name][0]:.3g} ({result.estimates[name + '_low'][0]:.3g} to" in page.text


def test_markup_stays_text_wherever_it_comes_from(tmp_path):
    result = mixed_result()
    ids = {number: f"{MARKUP} id {number}" for number in range(4)}
    odd = replace(
        result,
        estimates=result.estimates.assign(track_id=list(ids.values()), notes=f"{MARKUP} row"),
        points=result.points.assign(track_id=result.points["track_id"].map(ids)),
        calibration=replace(result.calibration, source=f"{MARKUP} origin"),
        source=f"{MARKUP} file",
        notes=(f"{MARKUP} note",),
        settings={"reading": {"<i>key": "<i>value"}},
    )
    pooled = at.pool(result).assign(group=f"{MARKUP} group")
    failures = {f"{MARKUP} input": f"{MARKUP} error"}
    page = Page(write_report([odd, result], tmp_path / "report.html", pooled=pooled, failures=failures))
    for place in ("id 0", "row", "origin", "file", "note", "group", "input", "error"):
        assert f"{MARKUP} {place}" in page.text
    assert not any(tag == "i" or "onerror" in attributes for tag, attributes in page.tags)


@pytest.mark.slow
def test_size_is_bounded_and_the_cut_is_stated(tmp_path):
    many = repeated(shortened(mixed_result(), 3), 10_000)
    batch = [many, *(replace(mixed_result(), source=f"{n}.csv", notes=(f"Note {n}.",)) for n in range(600))]
    path = write_report(batch, tmp_path / "report.html")
    text = Page(path).text
    assert path.stat().st_size < 1_500_000
    assert "12,400 tracks" in text and "The first 500 of 12,400 rows" in text and "500 of 601 rows" in text


def test_different_units_are_never_mixed(tmp_path):
    result = mixed_result()
    pixels = at.estimate(result.points[["track_id", "frame", "y", "x"]], intervals=False)
    page = Page(write_report([result, pixels], tmp_path / "report.html"))
    assert sum(tag == "img" for tag, _ in page.tags) == 14
    assert "px²/frame" in page.text and "(µm²/s)" not in page.text


def test_only_failures_or_no_tracks_still_give_a_report(tmp_path):
    assert "cut short" in Page(write_report([], tmp_path / "a.html", failures={"a.tif": "cut short"})).text
    empty = at.estimate(mixed_result().points[:0])
    assert "There are no tracks" in Page(write_report(empty, tmp_path / "b.html")).text
    with pytest.raises(at.InputError, match="already exists"):
        write_report(empty, tmp_path / "a.html")


def test_methods_say_what_was_done():
    result = mixed_result()
    other = replace(result, settings={"estimation": {"engine": "cumulant", "level": 0.99}})
    assert "fixed at 0.02" in methods_paragraph([result])
    assert "fourth cumulant" in methods_paragraph([other]) and "p < 0.01" in methods_paragraph([other])
    assert "settings differed" in methods_paragraph([result, other])


def test_methods_name_a_flow_that_was_removed_from_a_single_track():
    points = at.simulate(200, d_a=1).points
    flowing = points.assign(x=points["x"] + 0.1 * points["frame"])
    assert "steady velocity" in methods_paragraph([at.estimate(flowing)])
    for other in (at.estimate(points), at.estimate(flowing, drift="none")):
        assert "steady velocity" not in methods_paragraph([other])


def test_shows_the_movie_the_orientations_and_doubted_numbers(tmp_path):
    frames = at.simulate_movie(
        120, (96, 96), rods=1, spheres=0, stuck=0, d_a=1.0, d_b=0.1, seed=1
    ).movie.frames
    np.save(tmp_path / "movie.npy", frames)
    result = at.estimate(at.track(at.read_movie(tmp_path / "movie.npy")))
    page = write_report(result, tmp_path / "first.html").read_text("utf-8")
    assert "first frame" in page and "with the 90% band" in page and "<td>⚠" not in page
    (tmp_path / "movie.npy").rename(tmp_path / "moved.npy")
    doubted = replace(result, estimates=result.estimates.assign(flags="erratic"))
    page = write_report(doubted, tmp_path / "second.html").read_text("utf-8")
    assert "first frame" not in page and "<td>⚠" in page
