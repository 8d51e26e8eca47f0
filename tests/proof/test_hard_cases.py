"""Single systems on which a threshold of the search once decided the answer."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import critdelay as cd
from critdelay.cli.main import main
from critdelay_solvers.margins.stretches import checked
from critdelay_solvers.ray.intervals import solve_ray
from reference.planted import NON_NORMAL_MARGIN, in_units, leaky_pair, non_normal, resonance
from reference.systems import prepared

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rod(n):
    difference = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    return -(n**2) * difference.T @ difference


def coupled_rods(ratio):
    """Each is heated at one end by the other's temperature there."""
    A0, A1 = np.kron(np.eye(2), rod(30).toarray() - np.eye(30)), np.zeros((60, 60))
    A1[0, 30], A1[30, 0] = 90, -90
    return cd.DelaySystem(in_units([A0, A1], np.repeat([1, ratio], 30)))


MARGINS = {
    "three equal fast poles": (resonance(1e-3, 2, [1e8] * 3), None, 0.524),
    "poles 1e6 apart": (resonance(1e-3, 1.1, [1e3, 1e9]), None, 1.141),
    "damping of 1e-4": (resonance(1e-4, 1.01, [1e9]), None, 1.430),
    "six states far from normal": (non_normal(6, 100), None, NON_NORMAL_MARGIN),
    "two states far from normal": (non_normal(2, 1e6), None, NON_NORMAL_MARGIN),
    "a constant lag in odd units": (
        [-np.eye(2), [[0, 2e8], [-2e-8, 0]]],
        ["h + 0.25"],
        np.pi / 6 / np.sqrt(3) - 0.25,
    ),
    "a fast actuator": ([[[-1, 1], [0, -1e11]], [[0, 0], [-1.0001e11, 0]]], None, 221.14),
    "a long constant lag": ([-1, -1 - 1e-7], ["h + 6321"], 702.8),
    "a rod with a constant lag": ([rod(60), -2 * sp.eye_array(60)], ["h + 0.5"], np.pi / 4 - 0.5),
}


@pytest.mark.parametrize("name", MARGINS)
def test_every_question_finds_and_proves_the_margin(name):
    matrices, lags, expected = MARGINS[name]
    system = cd.DelaySystem(matrices, lags=lags)
    radius, ray = cd.stability_radius(system, workers=1), cd.margin(system)
    assert radius.value == pytest.approx(expected, rel=2e-3) == ray.margin
    assert radius.stable and radius.gap <= 0.01 and not ray.unproved
    assert not radius.assumptions and not ray.assumptions
    assert cd.verify(system, 0, 0.99 * expected, workers=1).stable is True
    assert cd.verify(system, 0, 1.01 * expected, workers=1).stable is False


def test_a_resonance_behind_five_fast_poles_is_counted():
    answer = cd.verify(cd.DelaySystem(resonance(0.005, 1.1, [2e5] * 5)), 1.5, 1.6)
    assert (answer.stable, answer.unstable_roots) == (False, 2)


@pytest.mark.parametrize("leak", [1e-4, 1e-7, 1e-10])
def test_a_leak_is_no_permanent_root(leak):
    answer = cd.verify(cd.DelaySystem(leaky_pair(leak)), 0, 0.1)
    assert (answer.stable, answer.unstable_roots, answer.notes) == (False, 1, ())


def test_the_units_of_one_of_two_rods_do_not_matter():
    expected = cd.margin(coupled_rods(1)).margin
    assert cd.margin(coupled_rods(1e8)).margin == pytest.approx(expected) and expected < np.inf
    assert cd.verify(coupled_rods(1e8), 0, 1.1 * expected, workers=1).stable is False


def test_the_command_gives_an_infinite_margin_beside_a_nominal_delay(capsys):
    assert main(["margin", "x' = -2 x - x(t - 1)"]) == 0
    assert "the delay margin is infinite" in capsys.readouterr().out


@pytest.mark.parametrize("believed", [[0, -0.5], [0, -2], [-2, -1], [1, -0.5]])
def test_a_ray_that_the_core_refutes_gets_the_true_margin(believed):
    wrong = solve_ray(prepared(cd.DelaySystem(believed)), np.ones(1), None)
    ray = checked(prepared(cd.DelaySystem([0, -1])), wrong)
    assert ray.margin == pytest.approx(np.pi / 2) and ray.stable_intervals == [(0, ray.margin)]
    assert ray.omega == pytest.approx([1], rel=1e-3) and ray.change == [2] and ray.doubts


@pytest.mark.parametrize("believed", ["x' = -x(t - h)", "x'' - 0.1 x' + 2 x = x(t - h)"])
def test_a_ray_loses_the_intervals_in_which_the_core_counts_unstable_roots(believed):
    wrong = solve_ray(prepared(cd.equations(believed)), np.ones(1), None)
    ray = checked(prepared(cd.DelaySystem([1, -0.5])), wrong)
    assert (ray.margin, ray.stable_intervals, ray.unstable_at_zero) == (0, [], 1) and ray.doubts


def test_a_later_interval_that_is_too_long_is_not_called_stable():
    wrong = solve_ray(prepared(cd.equations("x'' - 0.1 x' + 2 x = x(t - h)")), np.ones(1), None)
    ray = checked(prepared(cd.equations("x'' - 0.11 x' + 2 x = x(t - h)")), wrong)
    assert not ray.stable_intervals and ray.doubts


def test_the_intervals_that_are_returned_are_those_that_were_proved():
    problem = prepared(cd.DelaySystem([-1, -2]))
    ray = checked(problem, replace(solve_ray(problem, np.ones(1), 5), stable_intervals=[(0, 4)]))
    assert ray.stable_intervals == [(0, pytest.approx(NON_NORMAL_MARGIN))] and ray.doubts


def test_a_system_that_is_marginal_without_delay_keeps_no_refuted_margin():
    wrong = solve_ray(prepared(cd.DelaySystem([0, -1])), np.ones(1), None)
    ray = checked(prepared(cd.equations("x'' + x + 0.5 x(t - h) = 0")), wrong)
    assert (ray.margin, ray.stable_intervals) == (0, []) and ray.doubts


@pytest.mark.filterwarnings("ignore::critdelay.CritdelayWarning")
@pytest.mark.parametrize("power", [40, 44, 50])
def test_an_unstable_root_that_rounding_hides_is_never_called_stable(power):
    basis, inverse = np.array([[1, 1], [1, 2]]), np.array([[2, -1], [-1, 1]])
    system = cd.DelaySystem([basis @ np.diag(d) @ inverse for d in ([-(2.0**power), 2], [0, -1])])
    assert not cd.stability_radius(system, workers=1, budget=0.5).stable
    assert not cd.verify(system, 0, 0.1, workers=1, budget=0.5)
