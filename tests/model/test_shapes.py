import math
from dataclasses import astuple

import pytest

from napari_anisotrack.data import InputError
from napari_anisotrack.model.shapes import coefficients_of

WATER = (1.0, 293.15)
KT_OVER_VISCOSITY = 4.04737
"""For WATER, in um^3/s."""


def test_a_sphere_follows_stokes_and_einstein():
    d, d_theta = KT_OVER_VISCOSITY / (3 * math.pi), KT_OVER_VISCOSITY / math.pi
    assert astuple(coefficients_of("spheroid", 1, 1, *WATER)) == pytest.approx((d, d, d_theta), rel=1e-5)


@pytest.mark.parametrize(("a", "b"), [(1.2, 1.0), (1.2, 0.15), (50, 0.01)])
def test_a_spheroid_follows_perrins_closed_form(a, b):
    focus = math.sqrt(a**2 - b**2)
    s = 2 / focus * math.log((a + focus) / b)
    drags = (
        16 * math.pi * focus**2 / ((2 * a**2 - b**2) * s - 2 * a),
        32 * math.pi * focus**2 / ((2 * a**2 - 3 * b**2) * s + 2 * a),
        32 * math.pi / 3 * (a**4 - b**4) / ((2 * a**2 - b**2) * s - 2 * a),
    )
    expected = [KT_OVER_VISCOSITY / drag for drag in drags]
    assert astuple(coefficients_of("spheroid", 2 * a, 2 * b, *WATER)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("length", [2, 5, 30])
def test_a_rod_moves_between_the_spheroids_inside_and_around_it(length):
    inside = astuple(coefficients_of("spheroid", length, 1, *WATER))
    around = astuple(coefficients_of("spheroid", length * 3**0.5, 1.5**0.5, *WATER))
    rod = astuple(coefficients_of("rod", length, 1, *WATER))
    assert all(low < value < high for low, value, high in zip(around, rod, inside, strict=True))


def test_a_rod_agrees_with_the_mean_end_correction():
    rod = coefficients_of("rod", 5, 1, *WATER)
    expected = KT_OVER_VISCOSITY * (math.log(5) + 0.312 + 0.565 / 5 - 0.1 / 25) / (3 * math.pi * 5)
    assert (rod.d_a + 2 * rod.d_b) / 3 == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("disc", 2, 1, 1, 293), "'rod' or 'spheroid'"),
        (("rod", 1.5, 1, 1, 293), "spheroid"),
        (("spheroid", 1, 2, 1, 293), "long axis"),
        (("rod", 4, 1, 0, 293), "above zero"),
        (("rod", math.nan, 1, 1, 293), "above zero"),
    ],
)
def test_impossible_bodies_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        coefficients_of(*arguments)
