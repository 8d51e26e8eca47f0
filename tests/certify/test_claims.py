"""The core counts right, and grants nothing false, whatever it is told."""

import numpy as np
import pytest
from scipy.special import lambertw

import critdelay as cd
from critdelay.inputs.system import model_of
from critdelay_solvers.certify.count import UNDECIDED, unstable_roots
from critdelay_solvers.certify.cover import Cover, grant, work
from critdelay_solvers.certify.equation import Basis
from critdelay_solvers.certify.sets import Ball, Raster
from critdelay_solvers.certify.system import Hints, prepare
from critdelay_solvers.proof.bases import BASES
from critdelay_solvers.proof.factors import factors_of
from critdelay_solvers.proof.hints import matrices_of
from reference.planted import resonance

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
HONEST = Hints(BASES, factors_of, lambda loops: [])
# Two states that are stable apart. Together they have the factor s + 1 + 2 exp(-s h).
COUPLED = cd.DelaySystem([-np.eye(2), [[0, -2], [-2, 0]]])
TURNING = cd.DelaySystem([-np.eye(2), [[0, 2], [-2, 0]]])
TURNING_MARGIN = np.pi / 6 / np.sqrt(3)


def prepared(system, **hints):
    return prepare(matrices_of(model_of(system)), HONEST._replace(**hints))


def claim_on(system, delays, seconds=0.05):
    cover = Cover(system, delays)
    for task in cover.open.values():
        cover.accept(work(cover.zones, task, seconds, False)[0])
    return grant(cover)


def up_to(*high):
    return Ball(np.zeros(len(high)), np.array(high, float), np.inf, 1.0)


@pytest.mark.parametrize(("a", "b"), [(0, -1), (-1, -2), (1, -3), (0.5, 2), (-1e6, -0.6e6)])
def test_counts_agree_with_lamberts_function(a, b):
    delays = np.array([1e-4, 0.1, 1.3, 7, 40]) / abs(a or 1)
    roots = [a + lambertw(b * h * np.exp(-a * h), np.arange(-60, 61)) / h for h in delays]
    counts = unstable_roots(prepared(cd.DelaySystem([a, b])), delays[:, None])
    assert counts.tolist() == [(some.real > 0).sum() for some in roots]


@pytest.mark.parametrize("seed", range(8))
def test_counts_agree_with_the_roots_for_neutral_terms_a_mass_and_mixed_lags(seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 2 * 12
    A, H = rng.normal(size=(4, n, n)) / np.sqrt(n), 0.1 * rng.normal(size=(3, n, n))
    A[1:, :, 2:] = H[:, :, 2:] = 0
    mass = np.eye(n) + np.diag(rng.random(n - 1), 1) / 2
    system = cd.DelaySystem(list(A), list(H), mass=mass, lags=["a", "2 a + b", "b + 0.5"])
    delays = rng.uniform(0, 1, 2)
    expected = (cd.roots(system, delays, 0).real > 0).sum()
    assert unstable_roots(prepared(system), delays[None]) == expected


def test_equal_blocks_are_counted_as_often_as_they_occur():
    system = cd.DelaySystem([np.eye(3, k=1), -np.eye(3)])
    assert unstable_roots(prepared(system), np.array([[1.0], [2]])).tolist() == [0, 6]


@pytest.mark.parametrize("bits", range(-3, 4))
def test_a_root_within_rounding_of_the_axis_gives_no_count(bits):
    h = np.array([[np.pi / 2 + bits * np.spacing(np.pi / 2)]])
    system = prepared(cd.DelaySystem([0, -1]))
    assert unstable_roots(system, h) == UNDECIDED
    assert not claim_on(system, Ball.between(h[0], h[0])).stable


def test_a_count_that_runs_out_of_time_is_undecided():
    system = prepared(cd.DelaySystem([0, -1]))
    assert unstable_roots(system, np.array([[0.1], [900.0]]), 1e-9).tolist()[1] == UNDECIDED
    # With two states, a path that was never walked would give a whole number.
    assert unstable_roots(prepared(TURNING), np.array([[0.1]]), 0) == UNDECIDED


def test_honest_hints_prove_up_to_the_margin_and_no_further():
    system = prepared(TURNING)
    assert claim_on(system, up_to(0.999 * TURNING_MARGIN)).stable
    beyond = claim_on(system, up_to(1.001 * TURNING_MARGIN))
    assert not beyond.stable and 0.99 < beyond.radius <= 1 / 1.001


def changed(**changes):
    return lambda block: factors_of(block)._replace(**changes)


def without_a_channel(block):
    F, C, terms, *rest = hint = factors_of(block)
    return type(hint)(F[..., :1], C[:1], terms[:1], *rest)


FALSE_HINTS = {
    "a wrong split": {"bases": [lambda b: Basis(np.eye(2), np.eye(2), np.arange(2))]},
    "a basis without a state": {"bases": [lambda b: Basis(np.diag([1.0, 0]), np.diag([1.0, 0]))]},
    "all entries called noise": {"bases": [lambda b: Basis(np.eye(2), np.eye(2), None, 2.0)]},
    "a basis of NaN": {
        "bases": [lambda b: Basis(np.full((2, 2), np.nan), np.eye(2))],
        "factors": lambda b: factors_of(prepared_block()),
    },
    "a basis that underflows": {
        "bases": [lambda b: Basis(np.diag([1e-170, 1]), np.diag([1, 1e-170]))],
        "factors": lambda b: factors_of(prepared_block()),
    },
    "a channel left out": {"factors": without_a_channel},
    "no channel driven": {"factors": changed(inputs=np.zeros((2, 2, 2)))},
    "the transpose's factors": {"factors": changed(transposed=True, inputs=np.ones((2, 2, 2)))},
    "a plant called diagonal": {"factors": changed(modal=True, kappa=np.ones(1))},
    "a plant without a mode": {"factors": changed(basis=(np.diag([1, 0]), np.eye(2)), modal=True)},
    "a band too low": {"factors": changed(fastest=1e-3, slowest=1e-4)},
    "a band too high": {"factors": changed(fastest=1e9, slowest=1e8)},
}


def prepared_block():
    blocks = []
    prepared(TURNING, factors=lambda block: blocks.append(block) or factors_of(block))
    return blocks[0]


@pytest.mark.parametrize("name", FALSE_HINTS)
def test_a_false_hint_costs_the_proof_at_most(name):
    system = prepared(TURNING, **FALSE_HINTS[name])
    claim = claim_on(system, up_to(2 * TURNING_MARGIN))
    assert not claim.stable and claim.radius <= 0.5
    assert unstable_roots(system, np.array([[2 * TURNING_MARGIN]]), 0.1) in (2, UNDECIDED)
    assert unstable_roots(prepared(COUPLED, **FALSE_HINTS[name]), np.zeros((1, 1)), 0.1) in (1, -1)


def test_a_term_without_any_channel_is_not_forgotten():
    system = prepared(cd.DelaySystem([-1, -0.5, -3]), factors=without_a_channel)
    assert not claim_on(system, up_to(2, 2)).stable


def test_a_band_too_low_still_gives_the_proof():
    system = prepared(
        cd.DelaySystem(resonance(0.005, 1.1, [2e5] * 5)), **FALSE_HINTS["a band too low"]
    )
    assert claim_on(system, up_to(1.1), 0.5).stable
    assert unstable_roots(system, np.array([[1.55]])) == 2


@pytest.mark.parametrize(
    "hints",
    [
        {"bases": [lambda block: Basis(np.eye(1, 2), np.eye(2, 1))]},
        {"bases": [lambda block: Basis(1j * np.eye(2), np.eye(2))]},
        {"factors": changed(basis=(np.eye(1, 2), np.eye(2, 1)))},
        {"factors": changed(terms=np.array([0, -1]))},
        {"factors": changed(terms=np.array([False, False]))},
        {"factors": changed(kappa=np.zeros(0))},
        {"detours": lambda loops: [(1.0, 0.5), (1.2, 0.5)]},
        {"detours": lambda loops: [(1.0, -0.5)]},
    ],
)
def test_a_hint_that_makes_no_sense_is_refused(hints):
    with pytest.raises(ValueError, match="must"):
        prepared(TURNING, **hints)


def test_a_hint_cannot_change_the_equation():
    with pytest.raises(ValueError, match="read-only"):
        prepared(TURNING, bases=[lambda block: block.terms.centre.fill(0)])


def test_a_set_that_makes_no_sense_is_refused():
    with pytest.raises(ValueError, match="must"):
        Ball.between(np.array([2.0]), np.array([0.0]))
    with pytest.raises(ValueError, match="must"):
        Raster((np.array([0, 2, 1.0]),), np.ones(2, bool))


def test_the_finished_task_of_one_cover_does_not_close_another():
    small, large = (Cover(prepared(TURNING), up_to(share * TURNING_MARGIN)) for share in (0.5, 2))
    for task in small.open.values():
        large.accept(work(small.zones, task, 0.05, False)[0])
    assert not grant(large).stable


def test_a_detour_is_an_assumption_and_no_root_passes_it_unseen():
    system = prepared(cd.DelaySystem([1, -1]), detours=lambda loops: [(0.0, 1e-6)])
    below = claim_on(system, up_to(0.99))
    assert below.stable and "within 1e-06" in below.assumptions[0]
    assert not claim_on(system, up_to(1.01)).stable
    assert not claim_on(prepared(cd.DelaySystem([1, -1])), up_to(0.5)).stable


def test_the_path_goes_round_an_undamped_pair_and_on_beyond_it():
    A0 = np.array([[0, 0.5, 0], [-0.5, 0, 0], [0, 0, 0]])
    T = np.eye(3) + np.ones((3, 3))
    plant = cd.DelaySystem([T @ M @ np.linalg.inv(T) for M in (A0, np.diag([0, 0, -1]))])
    system = prepared(plant, detours=lambda loops: [(0.5, 1e-8)])
    assert claim_on(system, up_to(1.5), 0.5).stable
    assert unstable_roots(system, np.array([[1.6]])) == 2


@pytest.mark.parametrize(("gain", "proved"), [(0.45, True), (0.55, False), (1.5, False)])
def test_strong_stability_is_part_of_the_claim(gain, proved):
    # Without delay the two neutral terms cancel.
    system = prepared(cd.DelaySystem([-1, 0, 0], neutral=[gain, -gain]))
    assert claim_on(system, up_to(0, 0)).stable is proved


def test_a_difference_part_that_is_regular_on_the_torus_may_still_be_unstable():
    assert prepared(cd.DelaySystem([-1, 0], neutral=[3])).obstacle


def test_a_difference_part_that_one_disc_cannot_hold_is_cut_into_cells():
    turn = 0.8 * np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    system = prepared(cd.DelaySystem([-np.eye(2), np.zeros((2, 2))], [turn]))
    assert claim_on(system, up_to(0.1), 0.5).stable


def test_only_delays_that_are_alike_in_every_way_are_put_in_order():
    # Critical at (1.4, 0) by the first term alone, but not at (0, 1.4).
    for system in (cd.DelaySystem([0, -2, -0.1]), cd.DelaySystem([0, -1, -1], lags=["3 a", "b"])):
        assert prepared(system).exchangeable == []
    assert not claim_on(prepared(cd.DelaySystem([0, -1, -1])), up_to(3, 0.6), 0.2).stable
    lags = cd.DelaySystem([0, -1, -1], lags=["a + 1", "b"])
    assert prepared(lags).exchangeable == []
    assert prepared(cd.DelaySystem([0, -1, -1], neutral=[0.1, 0.2])).exchangeable == []


def test_each_part_of_a_raster_is_counted():
    raster = Raster((np.array([0, 1, 2, 3.0]),), np.array([True, False, True]))
    claim = claim_on(prepared(cd.DelaySystem([0, -1])), raster)
    assert claim.whole and claim.counts.tolist() == [0, 2] and not claim.stable


def test_a_set_never_grows_and_no_cell_is_lost_between_tasks():
    cover = Cover(prepared(TURNING), up_to(2 * TURNING_MARGIN))
    (task,) = cover.open.values()
    parts = cover.divide(task.key, np.arange(len(task.cells.stuck)) % 3)
    assert sum(len(part.cells.stuck) for part in parts) == len(task.cells.stuck)
    assert grant(cover).radius == 0
    cover.shrink(0.45)
    cover.shrink(0.9)
    for part in parts:
        cover.accept(work(cover.zones, part, 0.05, False)[0])
    assert grant(cover).stable and grant(cover).radius == 0.45


def test_a_crossing_that_the_search_leaves_out_is_not_proved_away(monkeypatch):
    from critdelay_solvers.margins import radius, ranges
    from critdelay_solvers.proof.prover import Prover

    monkeypatch.setattr(Prover, "first_crossings", [])
    for module in (radius, ranges):
        monkeypatch.setattr(module, "crossings_beside", lambda *_: [])
    monkeypatch.setattr("critdelay_solvers.margins.nearest.crossings_beside", lambda *_: [])
    with pytest.warns(cd.CritdelayWarning, match="located again"):
        found = cd.stability_radius(TURNING, workers=1, budget=1)
    assert found.value == pytest.approx(TURNING_MARGIN) and 0 < found.gap <= 0.01
    # Stable at both ends and in the middle, but not from 1.72 to 4.78.
    windows = cd.DelaySystem([[[0, 1], [-2, -0.1]], [[0, 0], [0.3, 0]]])
    (_, first_end), (start, end), *_ = cd.stable_intervals(windows)
    middle = (start + end) / 2
    assert cd.verify(windows, first_end - 0.1, middle, workers=1, budget=1).stable is False
