"""A lightly damped mode behind fast lags has the crossings of its transfer function."""

import numpy as np
import pytest
from scipy.optimize import brentq

import critdelay as cd
from critdelay_solvers.core.balancing import balancing_exponents
from critdelay_solvers.counting.winding import count_unstable
from critdelay_solvers.methods.search import search
from reference.planted import in_units, resonance
from reference.systems import prepared

pytestmark = pytest.mark.filterwarnings("error")


def crossings(damping, peak, lags):
    """The first critical delays and their frequencies: where roots turn unstable, and back."""

    def plant(w):
        return ((1 - w) * (1 + w) + 2j * damping * w) * np.prod(1 + 1j * w / np.array(lags))

    def excess(w):
        return abs(plant(w)) - 2 * damping * peak

    omega = np.array([brentq(excess, 1, end, xtol=1e-16) for end in (2, 0.5)])
    return np.array([-np.angle(-plant(w)) % (2 * np.pi) for w in omega]) / omega, omega


def random_loop(seed):
    """Damping, peak and lags; the units of the states; and the unit of time."""
    rng = np.random.default_rng(seed)
    lags = 10 ** rng.uniform(2, 10, rng.integers(1, 7))
    if seed % 3 == 0:
        lags[:] = lags[0]
    loop = 10 ** rng.uniform(-4, -2), 1 + 10 ** rng.uniform(-2, 0.5), list(lags)
    return loop, 10 ** rng.uniform(-6, 6, 2 + len(lags)), 10 ** rng.uniform(-6, 6)


def check(loop, units, rate, method="auto"):
    (first, back), omega = crossings(*loop)
    plant = cd.DelaySystem([rate * A for A in in_units(resonance(*loop), units)])
    ray = cd.margin(plant, max_delay=4 / rate, method=method)
    expected = [(0, first), (back, 4)]
    np.testing.assert_allclose(rate * np.array(ray.stable_intervals), expected, rtol=1e-7)
    problem = prepared(plant)
    assert omega[0] < problem.highest_frequency / rate < 2
    delays = np.array([[0.99 * first], [1.01 * first], [1.01 * back]]) / rate
    assert list(count_unstable(problem, delays)) == [0, 2, 0]


@pytest.mark.parametrize(
    "loop",
    [
        (0.005, 1.1, [2e5] * 5),
        (0.001, 2, [1e8] * 3),
        (0.001, 1.1, [1e3, 1e9]),
        (1e-4, 1.01, [1e9]),
        (1e-4, 1.01, [1e10] * 8),
    ],
)
@pytest.mark.parametrize("method", ["auto", "pencil"])
def test_fast_lags_hide_no_resonance(loop, method):
    check(loop, np.ones(2 + len(loop[2])), 1, method)


def test_the_certified_search_passes_a_resonance_behind_fast_lags():
    loop = 1e-4, 1.01, [1e4, 1e10]
    found = search(prepared(cd.DelaySystem(resonance(*loop))).core, np.zeros((1, 1)), np.ones(1))
    for omega in crossings(*loop)[1]:
        assert np.abs(found.omega - omega).min() < 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_the_units_of_the_states_and_of_time_are_immaterial(seed):
    check(*random_loop(seed))


@pytest.mark.parametrize("fast", [1e5, 1e11, 1e14])
def test_a_gain_just_above_one_crosses_slowly_behind_a_fast_lag(fast):
    plant = cd.DelaySystem([[[-1, 1], [0, -fast]], [[0, 0], [-1.0001 * fast, 0]]])
    omega = np.sqrt(1.0001**2 - 1)
    assert cd.margin(plant).margin == pytest.approx((np.pi - np.arctan(omega)) / omega, rel=1e-7)


def test_a_slow_unstable_mode_that_no_delay_moves_is_not_put_on_the_axis():
    A0 = [[-1, 1 + 1e-6, 0], [1e10, -1e10, 0], [1, 0, 0]]
    blocks = prepared(cd.DelaySystem([A0, np.diag([0, 0, -1])])).blocks
    assert blocks.unstable == 1
    assert blocks.fixed.real.max() == pytest.approx(1e-6, rel=1e-6)


def test_entries_that_span_many_decades_are_balanced_without_a_warning():
    companion = np.eye(9, k=1)
    companion[-1] = -np.poly([-1e-4] * 9)[:0:-1]
    exponents = balancing_exponents(companion[None], None)
    assert np.ptp(exponents) > 64
