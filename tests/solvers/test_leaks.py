"""A network's common motion has the roots of one agent, however near to s = 0 they are."""

import numpy as np
import pytest

import critdelay as cd
from critdelay_solvers.counting.winding import count_unstable
from reference.networks import consensus, modal_margin, random_laplacian
from reference.planted import in_units, leaky_pair
from reference.systems import mixed, prepared

# These test the search. The core cannot prove a leak that rounded weights could outweigh.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:s = 0 is a", "ignore:.* is not proved, as the roots could not be counted"
)


def leaky(L, leaks):
    """The matrices of a network of chains, whose states have these leaks."""
    A0, A1 = consensus(L, len(leaks)).matrices
    return [A0 + np.kron(np.eye(len(L)), np.diag(leaks)), A1]


def random_network(seed):
    """The Laplacian, the leaks, and the matrices in some units; some are transposed."""
    rng = np.random.default_rng(seed)
    L = 2 * random_laplacian(rng.integers(2, 9), seed)
    if rng.random() < 0.5:
        L = np.rint(L - np.diag(L.diagonal()))
        L -= np.diag(L.sum(axis=1))
    order = 1 + seed % 4
    leaks = 10 ** rng.uniform(-10, -3) * rng.choice([-2, -1, -1, 0, 1], order)
    matrices = leaky(L, leaks)
    if rng.random() < 0.5:
        matrices = in_units(matrices, 10 ** rng.uniform(-6, 6, len(L) * order))
    return L, leaks, [A.T for A in matrices] if rng.random() < 0.3 else matrices


def check(L, leaks, matrices):
    plant, margin = cd.DelaySystem(matrices), modal_margin(L, len(leaks))
    ray, unstable = cd.margin(plant), (leaks > 0).sum()
    assert ray.unstable_after_zero == ray.unstable_at_zero == unstable
    assert list(ray.fixed_on_axis) == [0] * (leaks == 0).sum()
    assert ray.margin == pytest.approx(0 if unstable else margin, rel=1e-2)
    assert list(count_unstable(prepared(plant), np.array([[margin / 2]]))) == [unstable]


@pytest.mark.parametrize("leak", [1e-7, -1e-7, 1e-11])
def test_two_agents_drift_by_their_leak(leak):
    blocks = prepared(cd.DelaySystem(leaky_pair(leak))).blocks
    np.testing.assert_allclose(np.sort(blocks.fixed.real), np.sort([leak, -2 * leak]), rtol=1e-3)
    assert cd.stable_intervals(cd.DelaySystem(leaky_pair(leak)), max_delay=0.1) == []


@pytest.mark.parametrize("seed", range(40))
def test_a_leak_is_told_from_a_permanent_root(seed):
    check(*random_network(seed))


def test_a_large_network_shows_its_leak():
    L, leaks = random_laplacian(30, 0), np.array([0, -1e-4, 1e-4, -1e-4])
    check(L, leaks, leaky(L, leaks))


@pytest.mark.parametrize("seed", range(12))
def test_permanent_roots_survive_a_rounded_change_of_basis(seed):
    L, leaks = 2 * random_laplacian(3 + seed % 3, seed), np.zeros(1 + seed % 4)
    check(L, leaks, mixed(leaky(L, leaks), seed=seed).matrices)


@pytest.mark.parametrize("seed", range(16))
def test_leaks_that_differ_are_found_or_at_high_orders_doubted(seed):
    rng = np.random.default_rng(seed)
    agents, order = rng.integers(2, 6), 1 + seed % 4
    L = 2 * random_laplacian(agents, seed)
    typical = 10 ** rng.uniform(-9, -4) * -np.arange(1.0, order + 1)
    typical[0] *= rng.choice([-1, 1])
    leaks = typical * rng.uniform(0.8, 1.2, (agents, order))
    A0, A1 = consensus(L, order).matrices
    matrices = [A0 + np.diag(leaks.ravel()), A1]
    if order <= 2 or not prepared(cd.DelaySystem(matrices)).blocks.doubts:
        check(L, typical, matrices)


def test_opposite_leaks_of_one_agent_are_no_double_root_at_zero():
    # The common motion has (s^2 - leak^2) + 2 s^2 = 0.
    L, leak = 2 * random_laplacian(3, 0), 1e-7
    A0, A1 = consensus(L, 2).matrices
    check(L, np.array([leak, -leak]), [A0 + np.diag([leak, -leak, 0, 0, 0, 0]), A1])
