import json

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from scipy.special import lambertw

import critdelay as cd
from critdelay.cli.main import main
from critdelay_solvers.counting.winding import count_unstable
from reference import planted
from reference.cases import CASES, having, system
from reference.systems import counts_by_roots, mixed, prepared, random_system


@pytest.mark.parametrize("name", having("counts"))
def test_roots_and_the_argument_principle_give_the_reference_counts(name):
    table, plant = np.array(CASES[name]["counts"]), system(name)
    np.testing.assert_array_equal(counts_by_roots(plant, table[:, :-1]), table[:, -1])
    np.testing.assert_array_equal(count_unstable(prepared(plant), table[:, :-1]), table[:, -1])


@pytest.mark.parametrize(("a", "b", "h"), [(-1, -2, 1), (0.3, -4, 7), (-3, 1, 0.05), (1, 2, 1e-9)])
def test_scalar_roots_are_the_branches_of_lambert_w(a, b, h):
    exact = a + lambertw(b * h * np.exp(-a * h), np.arange(-40, 41), 1e-15) / h
    found = cd.roots(cd.DelaySystem([a, b]), h, count=7)
    assert len(found) >= (7 if h > 1e-6 else 1)
    exact = exact[np.argsort(-exact.real)][: len(found)]
    assert np.abs(found[:, None] - exact).min(axis=0).max() < 1e-10 * np.abs(exact).max()


def test_without_delay_the_roots_are_eigenvalues():
    plant = system("sipahi_olgac")
    expected = np.sort_complex(np.linalg.eigvals(sum(plant.matrices)))
    np.testing.assert_allclose(np.sort_complex(cd.roots(plant, [0, 0])), expected)


def test_a_defective_root_is_listed_twice():
    found = cd.roots(system("defective"), 1)
    assert (np.abs(found - 3j * np.pi) < 1e-5).sum() == 2


def test_a_defective_triple_zero_is_not_called_unstable():
    A0 = [[1, 0, -1, -1], [2, 0, 2, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    A1 = [[0, 0, 0, 0], [0, 0, -2, 2], [0, 0, 1, 1], [-1, 0, 0, 0]]
    assert list(np.sign(cd.roots(cd.DelaySystem([A0, A1]), 1, count=0).real)) == [1, 0, 0, 0]


def test_a_neutral_systems_permanent_zero_is_exactly_zero():
    plant = cd.DelaySystem([np.zeros((2, 2)), [[0, 2], [0, 0]]], [[[0.25, 0], [0.25, 0]]])
    assert cd.roots(plant, 0.5, 3)[0] == 0


def test_a_permanent_double_zero_is_exactly_zero():
    found = cd.roots(mixed([-1, -1], [0, 0], [0, 0], coupling=1), 1)
    assert list(found[:2]) == [0, 0]
    assert (found[2:].real < 0).all()


@pytest.mark.parametrize("m", [1, 2, 4])
@pytest.mark.parametrize("neutral", [False, True])
def test_the_two_counts_agree_on_random_systems(m, neutral):
    for seed in range(8):
        plant = random_system(seed, m, most_states=4, neutral=neutral)
        points = np.random.default_rng(seed).uniform(0, 2, (3, m))
        counted = count_unstable(prepared(plant), points)
        np.testing.assert_array_equal(counted, counts_by_roots(plant, points))


def test_a_fragile_system_warns_and_shows_its_fragility():
    with pytest.warns(cd.CritdelayWarning, match="not strongly stable"):
        exact, perturbed = (cd.roots(system("neutral_fragile"), h) for h in ([1, 2], [1, 2.1]))
    assert exact[0].real < 0 < perturbed[0].real


def test_an_unresolvable_request_is_refused():
    with pytest.raises(cd.UndecidedError, match="collocation unknowns"):
        cd.roots("paper_scalar", [1e6, 1e6])


@pytest.mark.parametrize("gap", [2e-16, 1e-12, 1e-6, 0.5])
def test_a_history_that_continues_another_loses_no_root(gap):
    a, b, c, delays = -0.3, -2, 1.5, [1, 1 + gap]
    found = cd.roots(cd.DelaySystem([a, b, c]), delays, 6)
    assert len(found) >= 6
    residual = found - a - np.exp(-found[:, None] * delays) @ [b, c]
    np.testing.assert_allclose(residual, 0, atol=1e-11)
    shift = found.real.min() - 1e-3
    shifted = [np.array([[x]]) for x in (a - shift, *np.exp(-shift * np.array(delays)) * [b, c])]
    assert count_unstable(prepared(cd.DelaySystem(shifted)), np.array([delays])) == len(found)


@pytest.mark.parametrize("m", [4, 6, 9])
def test_roots_that_need_many_phases_to_line_up_are_found(m):
    # With equal delays this is x' = -0.9 m x - m x(t - h).
    delays = 3 + 1e-3 * np.arange(m)
    exact = -0.9 * m + lambertw(-3 * m * np.exp(2.7 * m), np.arange(-40, 40)) / 3
    plant = cd.DelaySystem([-0.9 * m, *[-1] * m])
    assert counts_by_roots(plant, [delays]) == [(exact.real > 0).sum()] != [0]


@pytest.mark.parametrize("gain", [0.8, 0.9, 0.97])
def test_roots_on_the_narrow_peak_of_a_neutral_system_are_found(gain):
    plant = cd.quasi_polynomial([[1, 1, 0], [1, 1], [gain, 0, 0]])
    points = np.random.default_rng(0).uniform(0, 2, (12, 2))
    counted = count_unstable(prepared(plant), points)
    assert counted.any()
    np.testing.assert_array_equal(counts_by_roots(plant, points), counted)


def test_an_empty_list_of_roots_is_explained():
    with pytest.warns(
        cd.CritdelayWarning, match=r"no root has Re s >= -0.0\d+, and none is listed"
    ):
        assert not len(cd.roots(cd.DelaySystem([-1, -0.2], [0.95]), 1))


FRAGILE = {"matrices": [0.25, -1 / 3, 0], "neutral": [-0.75, 0.5]}


def fragile_residual(s, delays):
    z = np.exp(-s[:, None] * np.array(delays))
    return np.abs(1 + z @ [-0.75, 0.5] - (0.25 - z[:, 0] / 3) / s)


@pytest.mark.parametrize("second", [2.05, 2.003, 1.9998])
def test_unstable_roots_far_up_the_chains_are_found(second):
    with pytest.warns(cd.CritdelayWarning, match="not strongly stable"):
        found = cd.roots(cd.DelaySystem(**FRAGILE), [1, second])
    assert found[0].real > 0
    assert fragile_residual(found, [1, second]).max() < 1e-10
    if second == 2.05:
        assert found[0] == pytest.approx(0.1594844745 + 62.8322478360j, abs=1e-9)


@pytest.mark.filterwarnings("ignore::critdelay.CritdelayWarning")
@pytest.mark.parametrize(("second", "words"), [("2", "undecided"), ("2.05", "at least")])
def test_the_command_states_no_count_from_an_incomplete_list(second, words, tmp_path, capsys):
    path = tmp_path / "fragile.json"
    path.write_text(json.dumps({"A0": 0.25, "A1": -1 / 3, "A2": 0, "H1": -0.75, "H2": 0.5}))
    command = ["roots", str(path), "--delays", "1", second]
    assert main(command) == 0
    assert words in capsys.readouterr().out
    assert main([*command, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["unstable_roots"], answer["complete"]) == (None, False)
    assert answer["unstable_roots_listed"] == sum(real > 0 for real, _ in answer["roots"])
    assert "not strongly stable" in answer["doubts"][0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("lags", "neutral"),
    [
        (["h", "2 h"], [-0.75, 0.5]),
        (["h", "2 h"], [1.2, 0.5]),
        (["h1", "h2", "h1+h2"], [0.7, 0.6, 0.42]),
        (["h1", "h2", "h1+h2"], [-0.8, 0.5, -0.4]),
    ],
)
def test_tied_lags_are_not_taken_for_independent_ones(lags, neutral):
    total = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        plant = cd.DelaySystem([-1, *rng.normal(size=len(lags))], neutral=neutral, lags=lags)
        points = rng.uniform(0.1, 2, (2, plant.m))
        counted = count_unstable(prepared(plant), points)
        np.testing.assert_array_equal(counts_by_roots(plant, points), counted)
        total += counted.sum()
    assert total


def test_tied_lags_can_still_be_fragile():
    plant = cd.DelaySystem([-1, 0, 0, 0], [0.7, 0.6, -0.42], lags=["h1", "h2", "h1+h2"])
    with pytest.warns(cd.CritdelayWarning, match="not strongly stable"):
        assert cd.roots(plant, [1, 1.37])[0].real > 0


def test_the_taps_of_a_filter_share_one_history():
    rng = np.random.default_rng(0)
    A0, (b, c, d) = rng.normal(size=(8, 8)) - 3.5 * np.eye(8), rng.normal(size=(3, 8))
    taps = np.hanning(62)[1:-1, None, None] / 30
    A = np.concatenate([A0[None], -taps * np.outer(b, c), taps * np.outer(b, d)])
    delays = np.r_[0.01 * np.arange(1, 61), 0.305 + 0.01 * np.arange(1, 61)]
    found = cd.roots(cd.DelaySystem(list(A)), delays)
    assert len(found) >= 10

    def matrix(s):
        return (
            s[:, None, None] * np.eye(8) - A0 - np.tensordot(np.exp(-s[:, None] * delays), A[1:], 1)
        )

    assert np.linalg.svd(matrix(found), compute_uv=False)[:, -1].max() < 1e-11
    # No other root lies right of the last: the argument principle on a fine grid says so.
    line = found.real.min() - 1e-2 + 1j * np.r_[0:100:2e-2, np.geomspace(100, 1e6, 4000)]
    turn = np.unwrap(np.angle(np.linalg.det(matrix(line))))
    assert round(4 - (turn[-1] - turn[0]) / np.pi) == len(found)


def test_equal_blocks_have_their_roots_once_for_each_copy():
    gains = np.array([-2.0] * 3 + [-1.0] + [-0.5] * 2)
    plant = cd.DelaySystem([np.eye(6, k=-1), np.diag(gains)])
    exact = lambertw(gains[:, None], np.arange(-5, 5)).ravel()
    found = cd.roots(plant, 1, 20)
    assert len(found) >= 20
    exact = exact[np.argsort(-exact.real)][: len(found)]
    np.testing.assert_allclose(found.real, exact.real, atol=1e-10)
    np.testing.assert_allclose(np.abs(found.imag), np.abs(exact.imag), atol=1e-10)


@pytest.mark.parametrize("count", [1, 2, 10, 30])
def test_the_roots_ahead_of_neutral_chains_are_listed_for_any_count(count):
    found = cd.roots("x' - 0.1 x'(t-5) = -2 x + 0.3 x(t-5)", count=count)
    assert found[0] == pytest.approx(-0.36506588, abs=1e-8)


@pytest.mark.parametrize("gain", [0.5, 0.9, 0.99])
@pytest.mark.parametrize("share", [0.5, 0.98])
def test_a_root_just_ahead_of_the_chains_is_found(gain, share):
    # The equation is (s - root) (1 + gain exp(-s)) = 0, whose chain lies at log(gain).
    root = share * np.log(gain)
    plant = cd.DelaySystem([root, gain * root], neutral=[gain])
    assert cd.roots(plant, 1, 1)[0] == pytest.approx(root, rel=1e-9)


def agents(agent, number):
    """A ring of equal agents. Their common motion has the agent's own roots, at every delay."""
    order, ring = len(agent), np.roll(np.eye(number), 1, 0)
    gain = np.outer(np.eye(order)[-1], np.poly(-np.ones(order))[:0:-1])
    laplacian = 2 * np.eye(number) - ring - ring.T
    return cd.DelaySystem([np.kron(np.eye(number), agent), -np.kron(laplacian / 4, gain)])


@pytest.mark.parametrize("leak", [1e-3, 1e-4, 1e-7, 1e-9])
@pytest.mark.parametrize("shape", [[1, -2], [1, -1], [1, 0, 0], [1, -2, -3, -4], [1, 0, 0, -1]])
def test_small_roots_that_no_delay_moves_are_not_taken_for_zero(leak, shape):
    exact = leak * np.array(shape, float)
    triangular = np.diag(exact) + np.eye(len(shape), k=1)
    for agent in (triangular, np.flip(scipy.linalg.companion(np.poly(exact)))):
        for number in (2, 5):
            found = cd.roots(agents(agent, number), 0.05, len(shape))
            np.testing.assert_allclose(found[: len(shape)], exact, rtol=1e-4)


@pytest.mark.parametrize(
    ("n", "coupling"), [(2, 1e6), (2, 1e8), (4, 1e3), (6, 100), (6, 1e3), (12, 30)]
)
def test_the_roots_of_a_plant_far_from_normal_are_those_of_its_poles(n, coupling):
    units = 2.0 ** np.random.default_rng(n).integers(-20, 20, n)
    plant = cd.DelaySystem(planted.in_units(planted.non_normal(n, coupling), units))
    for delay in (1.2, 1.21):
        exact = -1 + lambertw(-2 * delay * np.exp(delay)) / delay
        assert cd.roots(plant, delay, 2)[0] == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize(
    ("damping", "peak", "lags"),
    [(5e-3, 1.1, [2e5] * 5), (1e-3, 2, [1e8] * 3), (1e-3, 1.1, [1e3, 1e9]), (1e-4, 1.01, [1e9])],
)
def test_a_resonance_behind_fast_lags_has_its_unstable_root(damping, peak, lags):
    def equation(s):
        lagging = np.prod(s / np.array(lags) + 1)
        return (s**2 + 2 * damping * s + 1) * lagging + 2 * damping * peak * np.exp(-1.55 * s)

    exact = scipy.optimize.newton(equation, 1j, x1=1.0001j, tol=1e-14)
    found = cd.roots(cd.DelaySystem(planted.resonance(damping, peak, lags)), 1.55, 2)
    assert exact.real > 0 and found[0] == pytest.approx(exact, abs=1e-11)


@pytest.mark.filterwarnings("ignore::critdelay.CritdelayWarning")
@pytest.mark.parametrize("growth", [2e-9, 2e-11, 0, -1e-12])
@pytest.mark.parametrize("reaction", [0, 1e-12])
def test_a_slow_mode_keeps_its_growth_beside_a_stiff_rod(growth, reaction):
    n = 3000
    rod = n**2 * sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))
    A0 = sp.block_diag([np.array([[growth, 1e-3], [-1e-3, growth]]), rod], "lil")
    A0[5, 0], A0[0, 100] = 1, reaction
    A1 = sp.csr_array(([-1.0], ([n // 2], [n // 3])), A0.shape)
    found = cd.roots(cd.DelaySystem([A0.tocsr(), A1]), 1, 2)[0]
    assert found.real == pytest.approx(growth, rel=1e-4, abs=0)
    assert found.imag == pytest.approx(1e-3, rel=1e-9)
