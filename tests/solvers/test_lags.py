"""Lags that combine delays, against `roots` on the same terms with a delay each."""

import numpy as np
import pytest
import scipy.sparse as sp

import critdelay as cd
from critdelay_solvers.lines import solve
from reference.planted import in_units
from reference.systems import backward_error, counts_by_roots, random_system, same_crossings

pytestmark = pytest.mark.filterwarnings("error::critdelay.CritdelayWarning")
LAGS, K = ["h1", "h1+h2", "2*h2"], np.array([[1, 0], [1, 1], [0, 2]])
METHODS = ["pencil", "reduced", "krylov", "search"]


def with_lags(terms, lags=LAGS):
    return cd.DelaySystem(terms.matrices, terms.neutral, lags=lags)


@pytest.mark.parametrize("neutral", [False, True])
def test_every_method_finds_the_same_true_crossings(neutral, monkeypatch):
    monkeypatch.setattr(solve, "_LONGEST_RETRY", 0)
    total = 0
    for seed in range(12):
        terms, phi = random_system(seed, 3, 3, neutral), 0.5 + seed
        expected = cd.crossings(with_lags(terms), [phi], "pencil")
        for method in METHODS[1:]:
            same_crossings(cd.crossings(with_lags(terms), [phi], method), expected)
        delays = np.c_[0 * expected.theta + phi, expected.theta] / expected.omega[:, None]
        assert (backward_error(terms, delays @ K.T, expected.omega) < 1e-12).all()
        total += len(expected)
    assert total > 10


@pytest.mark.parametrize("neutral", [None, [0.2, -0.3]])
def test_the_closed_form_serves_where_no_term_turns_twice(neutral):
    plant = cd.DelaySystem([-0.3, -1, -0.8], neutral, lags=["h1", "h1 + h2"])
    expected = cd.crossings(plant, [1.9], "pencil")
    assert len(expected)
    same_crossings(cd.crossings(plant, [1.9], "scalar"), expected)


@pytest.mark.parametrize("method", [*METHODS, "scan"])
def test_a_sweep_by_any_method_has_the_counts_of_the_roots(method):
    terms = random_system(5, 3, 3)
    result = cd.sweep(with_lags(terms), 2, 16, method, workers=1)
    points = np.random.default_rng(0).uniform(0, 2, (20, 2))
    expected = counts_by_roots(terms, points @ K.T)
    assert len(set(expected)) > 1
    np.testing.assert_array_equal(result.unstable_roots(points), expected)


@pytest.mark.parametrize(
    ("seed", "neutral", "constant"),
    [
        (1, False, 0),
        (1, False, 0.3),
        (2, True, 0),
        pytest.param(2, True, 0.3, marks=pytest.mark.long),
        (4, False, 0),
        (4, False, 0.3),
    ],
)
def test_charts_rays_slices_and_radii_agree_with_the_roots(seed, neutral, constant):
    terms, c = random_system(seed, 3, 3, neutral), np.array([0, 0, constant])
    plant = with_lags(terms, [*LAGS[:2], f"2*h2 + {constant}"])
    result = cd.sweep(plant, 2, workers=1)
    assert result.self_check.passed and result.curves()
    for curve in result.curves():
        assert backward_error(terms, curve.delays @ K.T + c, curve.omega).max() < 1e-11
    regions = result.regions()[:8]
    inside = np.array([region.inside for region in regions])
    assert [r.unstable_roots for r in regions] == list(counts_by_roots(terms, inside @ K.T + c))

    t = np.linspace(0.05, 1.3, 6)[:, None]
    rays = {(0, 1): result.slice(h1=0.7).margin()}
    rays |= {direction: result.margin(direction) for direction in [(1, 1), (1, np.sqrt(2))]}
    for direction, ray in rays.items():
        points = t * direction + [0.7 * (direction == (0, 1)), 0]
        counts = ray.unstable_after_zero + (t > ray.delays) @ ray.change
        np.testing.assert_array_equal(counts_by_roots(terms, points @ K.T + c), counts)
    nearest = min(np.linalg.norm(curve.delays, axis=1).min() for curve in result.curves())
    assert result.stability_radius().value == pytest.approx(nearest, rel=2e-3)


def test_a_lag_that_is_only_a_constant_is_a_known_delay():
    known = cd.DelaySystem([-1, -1, -0.5], lags=[3, "h"])
    expected = cd.sweep("paper_scalar", 30, refine=False).slice(h1=3).stable_intervals()
    np.testing.assert_allclose(cd.stable_intervals(known, max_delay=30), expected, rtol=1e-10)


def test_a_large_system_with_lags_is_projected():
    heat = cd.example("paper_heat")
    ray = cd.margin(with_lags(heat), (2, 1))
    assert ray.margin == pytest.approx(cd.margin(heat, (2, 3, 2)).margin, rel=1e-9)


def test_strong_stability_allows_only_errors_in_the_free_delays():
    # 1 - 0.75 z + 0.5 z^2 has no zero in the unit disc, but 1 - 0.75 z1 + 0.5 z2 has one.
    A, H = [0.25, -1 / 3, 0], [-0.75, 0.5]
    ray = cd.margin(cd.DelaySystem(A, H, lags=["h", "2 h"]), max_delay=3)
    assert ray.strongly_stable and ray.margin > 1
    with pytest.warns(cd.CritdelayWarning, match="not strongly stable"):
        assert not cd.margin(cd.DelaySystem(A, H), (1, 2), 3).strongly_stable


@pytest.mark.parametrize("unit", [1, 1e4, 1e8, 1e-30])
def test_a_constant_lag_delays_every_state_in_any_units(unit):
    plant = cd.DelaySystem([-np.eye(2), [[0, 2 * unit], [-2 / unit, 0]]], lags=["h + 0.25"])
    assert cd.margin(plant).margin == pytest.approx(np.pi / (6 * np.sqrt(3)) - 0.25, rel=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_a_constant_lag_shortens_the_margin_by_itself_in_any_units(seed):
    rng = np.random.default_rng(seed)
    cycle = np.roll(np.diag(rng.uniform(2, 3, 4)), 1, 0) * [1, 1, 1, -1]
    matrices = [-np.diag(rng.uniform(1.8, 2, 4)), cycle]
    free = cd.margin(cd.DelaySystem(matrices)).margin
    scaled = in_units(matrices, 10.0 ** rng.uniform(-12, 12, 4))
    plant = cd.DelaySystem(scaled, lags=[f"h + {free / 2!r}"])
    assert cd.margin(plant).margin == pytest.approx(free / 2, rel=1e-9)


@pytest.mark.parametrize("n", [60, 3000])
def test_a_rod_is_reduced_before_its_constant_lag_gets_states(n):
    difference = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    matrices = [-(n**2) * difference.T @ difference, -2 * sp.eye_array(n)]
    plant = cd.DelaySystem(matrices, lags=["h + 0.5"])
    assert cd.margin(plant).margin == pytest.approx(np.pi / 4 - 0.5, rel=1e-10)


@pytest.mark.parametrize("growth", [-0.5, 0.5])
def test_a_network_is_split_before_its_constant_lag_gets_states(growth):
    ring = np.roll(np.eye(60), 1, 0)
    matrices = [np.full((60, 60), growth / 60), ring + ring.T - 2 * np.eye(60)]
    ray = cd.margin(cd.DelaySystem(matrices, lags=["h + 0.25"]), max_delay=0.2)
    assert ray.delays[0] == pytest.approx(np.pi / 8 - 0.25, rel=1e-10)
    assert ray.unstable_at_zero == (growth > 0)


@pytest.mark.parametrize(("excess", "constant"), [(1e-5, 600), (1e-7, 6321), (1e-8, 20_000)])
def test_a_constant_lag_far_longer_than_the_plants_time_keeps_its_digits(excess, constant):
    gain = 1 + excess
    omega = np.sqrt((gain - 1) * (gain + 1))
    plant = cd.DelaySystem([-1, -gain], lags=[f"h + {constant}"])
    exact = (np.pi - np.arctan(omega)) / omega
    assert cd.margin(plant).margin + constant == pytest.approx(exact, rel=1e-6)


def test_a_constant_lag_of_too_many_periods_is_refused():
    with pytest.raises(cd.InputError, match=r"spans [\d,.]+ periods"):
        cd.margin(cd.DelaySystem([-1, -2], lags=["h + 5000"]))
