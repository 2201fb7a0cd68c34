"""Draw the README's picture and the figures of the theory page, from simulations, into docs/images."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

import napari_anisotrack as at
from napari_anisotrack.plots.palette import AMBER, BLUE, MAGENTA

IMAGES = Path(__file__).parent / "images"


def panels(*titles: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(3.4 * len(titles), 3.1), layout="constrained")
    axes = list(figure.subplots(1, len(titles)))
    for each, title in zip(axes, titles, strict=True):
        each.set_title(title, fontsize=10)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_axes(axes: Axes, points: pd.DataFrame, angles: pd.Series, half: float) -> None:
    for x, y, angle in zip(points["x"], points["y"], angles, strict=True):
        dx, dy = half * np.cos(angle), half * np.sin(angle)
        axes.plot([x - dx, x + dx], [y - dy, y + dy], color=AMBER, lw=2.5, solid_capstyle="round")


def steps_of(points: pd.DataFrame) -> np.ndarray:
    return np.diff(points["x"] + 1j * points["y"])


def hidden_axis() -> Figure:
    movie, truth = at.simulate_movie(500, (200, 200), rods=1, spheres=0, stuck=0, d_b=0.1, rod_aspect=1.0)
    result = at.estimate(at.track(movie))
    points = result.points.merge(truth.points[["frame", "true_theta"]])
    titles = (
        "The camera sees a round spot",
        "Its steps reveal a rod's axis",
        "in every frame, with its uncertainty",
    )
    figure, (image, path, angle) = panels(*titles)
    y, x = points[["y", "x"]].iloc[0].round().astype(int)
    image.imshow(movie.frames[0][y - 12 : y + 13, x - 12 : x + 13], cmap="gray")
    path.plot(points["x"], points["y"], color=BLUE, lw=0.7)
    draw_axes(path, points[::25], points["theta"][::25], 4)
    path.set(aspect="equal")
    for each in (image, path):
        each.set_axis_off()
    found, width = np.degrees(np.unwrap(points["theta"], period=np.pi)), np.degrees(points["theta_halfwidth"])
    error = (points["true_theta"] - points["theta"] + np.pi / 2) % np.pi - np.pi / 2
    angle.fill_between(points["frame"], found - width, found + width, color=AMBER, alpha=0.3, lw=0)
    angle.plot(points["frame"], found, color=AMBER, label="inferred, with its 90% band")
    angle.plot(points["frame"], found + np.degrees(error), color="black", lw=0.6, label="true (simulated)")
    angle.set(xlabel="frame", ylabel="axis (°)")
    angle.legend(frameon=False, fontsize=8)
    return figure


def rod_model() -> Figure:
    points = at.simulate(3000, 5, 1, 1, noise=0).points
    figure, (body, laboratory, own) = panels(
        "A rod steps farther along its axis",
        "Its steps as the camera sees them",
        "The same, turned with the rod",
    )
    body.add_patch(Ellipse((0, 0), 2 * np.sqrt(5), 2, angle=30, color=BLUE, alpha=0.25, lw=0))
    draw_axes(body, pd.DataFrame({"x": [0], "y": [0]}), pd.Series([np.pi / 6]), 1.2)
    for name, tip in (("$D_a$", np.sqrt(5) * np.exp(1j * np.pi / 6)), ("$D_b$", np.exp(2j * np.pi / 3))):
        body.annotate("", (tip.real, tip.imag), (0, 0), arrowprops={"arrowstyle": "->"})
        body.text(1.15 * tip.real, 1.15 * tip.imag, name, ha="center")
    body.annotate(
        "", (-0.7, -1.5), (-1.7, -0.3), arrowprops={"arrowstyle": "<->", "connectionstyle": "arc3,rad=0.4"}
    )
    body.text(-2.1, -1.6, r"$D_\theta$")
    body.set(xlim=(-2.6, 2.6), ylim=(-2.2, 2.2), aspect="equal")
    body.set_axis_off()
    steps = steps_of(points)
    turned = steps * np.exp(-1j * points["true_theta"].to_numpy()[:-1])
    for axes, shown, names in ((laboratory, steps, "xy"), (own, turned, ("along", "across"))):
        axes.plot(shown.real, shown.imag, ".", color=BLUE, ms=1.5)
        axes.set(
            xlim=(-1, 1), ylim=(-1, 1), aspect="equal", xlabel=f"{names[0]} (µm)", ylabel=f"{names[1]} (µm)"
        )
    return figure


def two_tests() -> Figure:
    figure, (lengths, memory) = panels("p_value: are the lengths uneven?", "p_direction: does an axis last?")
    lags, bins = np.arange(1, 61), np.linspace(0, 4, 25)
    for name, values, color in (
        ("sphere", (3, 3, 1), BLUE),
        ("rod that turns slowly", (5, 1, 1), AMBER),
        ("rod that turns within a frame", (5, 1, 200), MAGENTA),
    ):
        steps = steps_of(at.simulate(100_000, *values, noise=0, seed=values[2]).points)
        counts = np.histogram(np.abs(steps) / steps.std(), bins, density=True)[0]
        lengths.semilogy(bins[1:][counts > 0] - bins[1] / 2, counts[counts > 0], color=color, label=name)
        doubled = (steps / np.abs(steps)) ** 2
        memory.plot(lags, [np.mean(doubled[lag:] * doubled[:-lag].conj()).real for lag in lags], color=color)
    lengths.set(xlabel="step over the typical step", ylabel="frequency")
    lengths.legend(frameon=False, fontsize=8)
    memory.set(xlabel="frames between two steps", ylabel="agreement of their axes")
    return figure


def rivals() -> Figure:
    kinds = {
        "free": None,
        "confined": "box",
        "guided": "channel",
        "directed": "swimming",
        "subdiffusive": "fractional",
    }
    figure, axes = panels(*kinds)
    figure.set_size_inches(10, 2.3)
    for each, motion in zip(axes, kinds.values(), strict=True):
        points = at.simulate(500, 1, 1, motion=motion).points
        each.plot(points["x"], points["y"], color=BLUE, lw=0.6)
        each.set_aspect("equal", "datalim")
        each.set_axis_off()
    return figure


if __name__ == "__main__":
    for draw in (hidden_axis, rod_model, two_tests, rivals):
        draw().savefig(IMAGES / f"{draw.__name__.replace('_', '-')}.png", dpi=100)
