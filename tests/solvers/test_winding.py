import numpy as np
import pytest

import critdelay as cd
from critdelay_solvers.counting import winding
from reference.systems import mixed, prepared


def planted(root, multiplicity, delays):
    """The coefficients of a scalar equation that has this root at these delays."""
    h, order = np.r_[0, delays], np.arange(multiplicity)[:, None]
    derivatives = (-h) ** order * np.exp(-root * h)
    wanted = np.r_[root, 1, np.zeros(multiplicity - 2)]
    rows, right = np.r_[derivatives.real, derivatives.imag], np.r_[wanted.real, wanted.imag]
    return np.linalg.lstsq(rows, right)[0]


def count(system, *points):
    return winding.count_unstable(prepared(system), np.array(points, float)).tolist()


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("root", "multiplicity"), [(0, 2), (0, 3), (0, 4), (1j, 2), (1j, 3)])
def test_a_multiple_root_on_the_axis_is_passed_and_not_counted(root, multiplicity, seed, hidden):
    m = multiplicity * (2 if root else 1) - 1
    delays = np.arange(1, m + 1) + np.random.default_rng(seed).uniform(-0.3, 0.3, m)
    a = planted(root, multiplicity, delays)
    scalar, unstable = cd.DelaySystem(list(a)), [2, 0.5] + [0] * (m - 1)
    roots = cd.roots(scalar, delays, 12)
    assert (np.abs(roots - root) < 1e-2).sum() == multiplicity
    system = mixed(a, unstable, coupling=1) if hidden else scalar
    assert count(system, delays) == [(roots.real > 1e-2).sum() + hidden]


def test_a_real_root_is_counted_once_it_has_passed_through_zero():
    # The second real root is positive beyond h1 - h2 / 2 = 1.
    points = [(1.5 + offset, 1) for offset in (-1e-5, 0, 1e-5)]
    assert count(cd.DelaySystem([0.5, -1, 0.5]), *points) == [0, 0, 1]


def test_no_count_is_given_where_rounding_hides_it(monkeypatch):
    monkeypatch.setattr(winding, "_WIDEST_MARGIN", 1e-9)
    with pytest.raises(cd.UndecidedError, match=r"delays \(1, 2, 3\) rounding"):
        count(cd.DelaySystem(list(planted(1j, 2, [1, 2, 3]))), [1, 2, 3])


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize(("zeros", "slow"), [(6, 1e-2), (3, 1e-4), (1, 1e-8)])
def test_a_slow_unstable_root_beside_permanent_zeros_is_counted(zeros, slow, hidden):
    blocks = [[-a, a] for a in 1 + 0.1 * np.arange(zeros)] + [[0, slow]]
    plant = mixed(*blocks) if hidden else cd.DelaySystem(list(map(np.diag, np.transpose(blocks))))
    assert count(plant, [0], [1], [30]) == [1, 1, 1]


def test_a_long_delay_on_a_slow_loop_is_not_refused_for_a_fast_loops_sake():
    plant = mixed([-1, -2, 0], [-1e6, 0, -2e6])
    assert count(plant, [1.2, 1.2e-6], [1.3, 1.2e-6], [1.3, 1.3e-6]) == [0, 2, 4]
    with pytest.raises(cd.InputError, match="check its unit"):
        count(plant, [1, 1])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("root", "multiplicity"), [(0, 3), (0, 4), (1j, 2), (1j, 3)])
def test_the_count_beside_a_multiple_root_does_not_hang_on_last_bits(root, multiplicity, seed):
    rng = np.random.default_rng(seed)
    m = multiplicity * (2 if root else 1) - 1
    delays = np.arange(1, m + 1) + rng.uniform(-0.3, 0.3, m)
    a = planted(root, multiplicity, delays)
    others = (cd.roots(cd.DelaySystem(list(a)), delays, 12).real > 1e-2).sum()
    for ulps in rng.integers(-32, 33, (4, len(a))):
        assert count(cd.DelaySystem(list(a + ulps * np.spacing(a))), delays) == [others]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_barely_unstable_pair_is_counted_beside_a_multiple_root(unit):
    # A triple root at i and a pair at 1e-7 + 2.5i, in one scalar equation.
    delays = np.linspace(0.4, 3, 7)
    h, order, pair = np.r_[0, delays], np.arange(3)[:, None], 1e-7 + 2.5j
    rows = np.r_[(-h) ** order * np.exp(-1j * h), [np.exp(-pair * h)]]
    wanted = np.array([1j, 1, 0, pair])
    a = np.linalg.solve(np.r_[rows.real, rows.imag], np.r_[wanted.real, wanted.imag])
    others = (cd.roots(cd.DelaySystem(list(a)), delays, 20).real > 1e-2).sum()
    assert count(cd.DelaySystem(list(a / unit)), delays * unit) == [others + 2]
