import numpy as np
import pytest

import critdelay as cd
from critdelay_solvers.lines.solve import choose
from reference.systems import prepared


def convection(n, peclet):
    """Central differences, and the slowest decay rate in closed form."""
    lower, upper = (n + 1) ** 2 + np.array([1, -1]) * peclet * (n + 1) / 2
    A = lower * np.eye(n, k=-1) + upper * np.eye(n, k=1) - 2 * (n + 1) ** 2 * np.eye(n)
    return A, 2 * (n + 1) ** 2 - 2 * np.sqrt(lower * upper) * np.cos(np.pi / (n + 1))


def test_pseudo_eigenvalues_of_a_convection_chain_are_no_crossings():
    A, rate = convection(30, 55)
    assert cd.margin(cd.DelaySystem([A, -0.97 * rate * np.eye(30)])).margin == np.inf
    plant = cd.DelaySystem([A, -1.05 * rate * np.eye(30)])
    exact = np.arccos(-1 / 1.05) / (rate * np.sqrt(1.05**2 - 1))
    assert cd.margin(plant).margin == pytest.approx(exact, rel=1e-9)
    assert cd.roots(plant, 0.99 * exact, 2)[0].real < 0 < cd.roots(plant, 1.01 * exact, 2)[0].real


@pytest.mark.filterwarnings("ignore:the system is so stiff")
@pytest.mark.parametrize(("fast", "excess"), [(1e6, 1e-8), (1e8, 1e-6), (1e10, 1e-4)])
def test_a_slow_unstable_root_beside_a_fast_mode_is_not_taken_for_zero(fast, excess):
    plant = cd.DelaySystem([[[-1, 1], [0, -fast]], [[0, 0], [fast * (1 + excess), 0]]])
    assert cd.stable_intervals(plant, max_delay=5) == []
    assert cd.roots(plant, 1, 1)[0] == pytest.approx(excess / 2, rel=1e-3)


@pytest.mark.parametrize("fast", [1e8, 1e12])
def test_a_fast_actuator_adds_no_roots(fast):
    plant = cd.DelaySystem([[[0, 1], [0, -fast]], [[0, 0], [-fast, 0]]])
    np.testing.assert_allclose(
        cd.roots(plant, 1, 4), cd.roots(cd.DelaySystem([0, -1]), 1, 4), rtol=1e-6
    )


@pytest.mark.filterwarnings("error")
def test_a_fast_mode_costs_a_slow_crossing_no_digits():
    plant = cd.DelaySystem([[[-1, 1], [1, -1e11]], [[-2, 0], [0, 0]]])
    assert cd.margin(plant).margin == pytest.approx(2 * np.pi / 3 / np.sqrt(3), rel=1e-10)


def test_a_chain_of_equal_vehicles_costs_one_search():
    def platoon(cars):
        gaps = np.eye(cars) - np.eye(cars, k=-1)
        terms = (
            (np.eye(cars), [[0, 1], [0, 0]]),
            (gaps, [[0, 0], [-1, 0]]),
            (gaps, [[0, 0], [0, -2]]),
        )
        return cd.DelaySystem([np.kron(*pair) for pair in terms])

    one, many = (cd.crossings(platoon(cars), [0.5]) for cars in (1, 12))
    np.testing.assert_allclose(many.omega, one.omega)
    assert set(many.multiplicity) == {12}
    assert choose(prepared(platoon(12))).seconds < 1e-3


def test_a_large_system_keeps_its_permanent_root_at_zero():
    A0, *delayed = cd.example("paper_heat").matrices
    balance = np.ones(35) @ np.linalg.solve(-A0, delayed[1]).diagonal()
    plant = cd.DelaySystem([A0, delayed[1] / balance])
    with pytest.warns(cd.CritdelayWarning, match="s = 0 is a permanent root"):
        assert list(cd.margin(plant, max_delay=0.01).fixed_on_axis) == [0]


def servo(pole):
    """A double integrator behind a fast actuator, under the difference of two PD terms.

    s = 0 is a simple root, and the next real root is about h1 - h2.
    """
    B = pole * np.outer([0, 0, 1], [1, 2, 0])
    return cd.DelaySystem([[[0, 1, 0], [0, 0, 1], [0, 0, -pole]], -B, B])


@pytest.mark.filterwarnings("ignore:s = 0")
@pytest.mark.parametrize("pole", [1e2, 1e5, 1e7])
def test_a_fast_pole_hides_no_slow_root_beside_a_permanent_zero(pole):
    assert cd.stable_intervals(servo(pole), (1, 0.99), 0.1) == []
    assert cd.stable_intervals(servo(pole), (0.99, 1), 0.1) == [(0, 0.1)]
    result = cd.sweep(servo(pole), 0.3, workers=1)
    assert list(result.unstable_roots([[0.1, 0.0999], [0.0999, 0.1]])) == [1, 0]
    assert len(result.margin((1, 2)).fixed_on_axis) == 1
    assert not result.stability_radius().stable
    assert result.stability_radius(2, [0.1, 0.11]).value == pytest.approx(0.01 / np.sqrt(2))
