"""The answers for large models do not depend on the units of their states."""

import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import critdelay as cd
from critdelay.inputs.system import model_of
from reference.systems import prepared

sys.path.append(str(Path(__file__).parents[2]))
from benchmarks.large_models import beam, heat2d

pytestmark = pytest.mark.filterwarnings("error")


def rod(n):
    return (n + 1) ** 2 * sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))


def point(n, row, column):
    return sp.csr_array(([float(n)], ([int(row * n)], [int(column * n)])), (n, n))


def two_rods(n, coupling):
    """[A0, A1] of two rods that drive each other."""
    there, back = 20 * point(n, 1 / 3, 1 / 2), -20 * point(n, 1 / 3, 1 / 2)
    if coupling == "everywhere":
        there, back = 30 * sp.eye_array(n), -30 * sp.eye_array(n)
    none = sp.csr_array((n, n))
    at_once, delayed = (there, none) if coupling == "one at once" else (none, there)
    A0 = sp.block_array([[rod(n), at_once], [none, 1.3 * rod(n)]])
    return [A0, sp.block_array([[none, delayed], [back, none]])]


def in_units(matrices, units, mass=None):
    def scaled(M):
        return sp.csr_array(sp.diags_array(1 / units) @ M @ sp.diags_array(units))

    return cd.DelaySystem(list(map(scaled, matrices)), mass=None if mass is None else scaled(mass))


@pytest.mark.parametrize("n", [30, 300, 3000])
@pytest.mark.parametrize("coupling", ["at points", "one at once", "everywhere"])
def test_two_rods_have_one_margin_in_any_units(n, coupling):
    matrices = two_rods(n, coupling)
    expected = cd.margin(cd.DelaySystem(matrices)).margin
    assert 0 < expected < np.inf
    for ratio in (100, 1e8, 1e-20):
        plant = in_units(matrices, np.repeat([1.0, ratio], n))
        assert cd.margin(plant).margin == pytest.approx(expected, rel=1e-8)


def test_two_rods_have_the_same_roots_in_any_units():
    matrices = two_rods(300, "at points")
    expected = cd.roots(cd.DelaySystem(matrices), 0.01, 2)
    assert expected[0].real > 0
    found = cd.roots(in_units(matrices, np.repeat([1, 1e8], 300)), 0.01, 2)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def finite_elements(n=200):
    mass = sp.eye_array(n) + rod(n) / (6 * (n + 1) ** 2)
    return [rod(n), -20 * mass], mass


@pytest.mark.parametrize(
    "build",
    [
        lambda: (two_rods(200, "at points"), None),
        lambda: (two_rods(200, "everywhere"), None),
        lambda: (heat2d(24, wind=8).matrices, None),
        lambda: (model_of(beam(600)).A, model_of(beam(600)).E),
        finite_elements,
    ],
    ids=["loop", "full rank", "wind", "beam", "mass"],
)
def test_each_state_may_have_a_unit_of_its_own(build):
    matrices, mass = build()
    n = matrices[0].shape[0]
    expected = cd.margin(in_units(matrices, np.ones(n), mass)).margin
    plant = in_units(matrices, 2.0 ** np.random.default_rng(0).integers(-30, 30, n), mass)
    assert prepared(plant).projection is not None
    assert cd.margin(plant).margin == pytest.approx(expected, rel=1e-7)


def test_a_coupling_that_runs_one_way_hides_no_loop():
    n = 200
    A0, own = rod(n), -20 * point(n, 1 / 3, 1 / 2)
    expected = cd.margin(cd.DelaySystem([A0, own])).margin
    A1 = sp.block_array([[own / 4, 1e18 * own], [None, own]])
    plant = cd.DelaySystem([sp.block_diag([A0, A0]), A1])
    assert cd.margin(plant).margin == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("n", "peclet"), [(100, 100), (500, 100), (3000, 60), (3000, 160)])
def test_a_convection_has_the_margin_of_its_slowest_mode(n, peclet):
    A0 = rod(n) + peclet * (n + 1) * sp.diags_array([1.0, -1], offsets=[-1, 0], shape=(n, n))
    below, diagonal, above = (A0.diagonal(k)[0] for k in (-1, 0, 1))
    rate = -diagonal - 2 * np.sqrt(below * above) * np.cos(np.pi / (n + 1))
    ray = cd.margin(cd.DelaySystem([A0, -1.5 * rate * sp.eye_array(n)]))
    assert ray.margin == pytest.approx(np.arccos(-2 / 3) / (rate * np.sqrt(1.25)), rel=1e-9)
