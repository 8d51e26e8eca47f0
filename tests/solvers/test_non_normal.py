"""Plants whose large entries cancel have the margins of their poles."""

import warnings

import numpy as np
import pytest

import critdelay as cd
from critdelay_solvers.counting.winding import count_unstable
from reference.planted import NON_NORMAL_MARGIN, in_units, non_normal
from reference.systems import prepared

pytestmark = pytest.mark.filterwarnings("error")


def sheared(matrices, seed):
    """The same system in a basis of whole numbers, whose inverse is whole too."""
    n = len(matrices[0])
    T = np.eye(n) + np.tril(np.random.default_rng(seed).integers(-1, 2, (n, n)), -1)
    return [T @ A @ np.rint(np.linalg.inv(T)) for A in matrices]


@pytest.mark.parametrize(("n", "coupling"), [(2, 1e4), (2, 1e6), (3, 1e4), (6, 100), (10, 30)])
def test_a_chain_in_another_basis_keeps_its_margin(n, coupling):
    units = 2.0 ** np.random.default_rng(n).integers(-20, 20, n)
    for matrices in (non_normal(n, coupling), in_units(non_normal(n, coupling), units)):
        plant = cd.DelaySystem(matrices)
        assert cd.margin(plant).margin == pytest.approx(NON_NORMAL_MARGIN, rel=1e-9)
        assert list(count_unstable(prepared(plant), np.array([[1.2], [1.22]]))) == [0, 2]


@pytest.mark.parametrize(("n", "coupling"), [(2, 1e9), (4, 1e5), (6, 1e3), (12, 300)])
def test_the_search_finds_it_also_where_doubles_are_too_short_for_a_proof(n, coupling):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is not proved, as the roots could not be counted")
        test_a_chain_in_another_basis_keeps_its_margin(n, coupling)


@pytest.mark.parametrize("seed", range(6))
def test_a_stiff_loop_whose_states_mix_its_modes_keeps_its_margin(seed):
    fast = 2.0**30
    A0 = np.array([[-1, 1, 0], [0, -fast, fast], [0, 0, -fast]])
    A1 = np.outer([0, 0, fast], [-2, 0, 0])
    plant = cd.DelaySystem(sheared([A0, A1], seed))
    assert cd.margin(plant).margin == pytest.approx(NON_NORMAL_MARGIN, rel=1e-8)


def test_rounded_entries_that_decide_the_margin_are_doubted():
    plant = cd.DelaySystem([A / 3 for A in non_normal(2, 5e5)])
    with pytest.warns(cd.CritdelayWarning, match="far from normal"):
        assert cd.margin(plant).margin == pytest.approx(3 * NON_NORMAL_MARGIN, rel=1e-3)


def test_a_plant_too_large_for_a_better_basis_is_doubted_without_any_crossing(monkeypatch):
    monkeypatch.setattr("critdelay_solvers.core.conditioning._LARGEST_ROTATED", 1)
    problem = prepared(cd.DelaySystem(non_normal(2, 1e6)))
    (doubt,) = problem.doubts(np.empty((0, 1)), np.empty(0))
    assert "far from normal" in doubt
