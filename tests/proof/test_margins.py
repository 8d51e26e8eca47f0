import json
import os

import numpy as np
import pytest

import critdelay as cd
from critdelay.cli.main import main
from critdelay_solvers.margins import radius as radii
from critdelay_solvers.proof import band
from marks import long_after
from reference.cases import CASES, having, swept, system
from reference.structured import (
    KINDS,
    critical_points,
    damper_chain,
    distances,
    rank_one,
    structured,
)
from reference.systems import mixed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:s = 0")
SYSTEMS = int(os.environ.get("CRITDELAY_STRUCTURED_SYSTEMS", 2 * len(KINDS)))
"""Set it to 300 for the full check."""


def radius_of(plant, *arguments, **options):
    return cd.stability_radius(plant, *arguments, workers=1, **options)


@pytest.mark.parametrize("name", having("radius"))
def test_reference_radii_need_no_grid(name):
    for norm, expected in CASES[name]["radius"].items():
        radius = radius_of(system(name), norm)
        assert radius.value == pytest.approx(expected or np.inf, rel=1e-6)
        assert 0.99 * radius.value <= radius.lower <= radius.value and radius.stable


@pytest.mark.parametrize("seed", long_after(len(KINDS), range(SYSTEMS)))
def test_no_independent_search_gets_inside_the_proved_radius(seed):
    plant, rng = structured(seed), np.random.default_rng(seed)
    norm, scale = [1, 2, np.inf][seed % 3], rng.uniform(0.5, 2, plant.m) ** (seed % 7 > 3)
    nominal = rng.uniform(0, 1.5, plant.m) * (seed % 4 == 3)
    radius = radius_of(plant, norm, nominal, scale=scale)
    assert not radius.doubts
    assert radius.stable == (not (cd.roots(plant, nominal, 0).real > 0).any())
    through = np.r_[rng.uniform(0, 2 * np.pi, (12, plant.m)), np.full((4, plant.m), np.pi)]
    if radius.delays is not None:
        assert radius.gap <= 0.01
        on_axis = cd.roots(plant, radius.delays, 2 * plant.n + 4)
        assert np.abs(on_axis - 1j * radius.omega).min() < 1e-5 * (1 + radius.omega)
        through = np.r_[through, np.tile(radius.omega * radius.delays, (8, 1))]
    found = distances(*critical_points(plant, through, seed), nominal, scale, norm)
    assert found.min(initial=np.inf) >= radius.lower


@pytest.mark.parametrize("seed", long_after(len(KINDS), range(SYSTEMS)))
def test_ranges_are_proved_or_refuted_by_the_roots(seed):
    plant, rng = structured(seed), np.random.default_rng(seed)
    nominal, scale = rng.uniform(0, 0.3, plant.m), rng.uniform(0.5, 1, plant.m)
    radius = radius_of(plant, "inf", nominal, scale=scale)
    for share in (0.95, 1.05):
        reach = share * min(radius.value, 5) * scale
        low, high = (nominal - reach).clip(0), nominal + reach
        answer = cd.verify(plant, low, high, workers=1)
        assert answer.stable == (radius.stable and share * min(radius.value, 5) < radius.value)
        if not answer:
            assert ((low <= answer.counterexample) & (answer.counterexample <= high)).all()
            roots = cd.roots(plant, answer.counterexample, 0)
            assert (roots.real > 0).sum() == answer.unstable_roots > 0


def test_the_proof_finds_an_island_that_no_line_meets():
    # Unstable only within 2e-4 of the phases (pi, 0), where omega = 9.
    turning = [[[1e-8 - 1, 9], [-9, 1e-8 - 1]], -0.6 * np.eye(2), 0.4 * np.eye(2)]
    radius = radius_of(mixed(turning, [-1, -1, -0.5]), "inf", [0.1, 0.6])
    assert radius.value == pytest.approx(np.pi / 9 - 0.1, rel=1e-3) and radius.gap <= 0.01


@pytest.mark.parametrize(("m", "norm"), [(8, "inf"), (5, 2), (5, 1)])
def test_the_default_gap_is_one_percent(m, norm):
    assert radius_of(rank_one(np.random.default_rng(m), m), norm).gap <= 0.01


def test_a_small_budget_gives_a_true_bracket_and_says_why_it_is_wide():
    chain = damper_chain(12)
    radius = radius_of(chain, "inf", budget=0.2)
    assert 0 < radius.lower < 0.99 * radius.value <= cd.margin(chain).margin
    assert "out of time" in radius.unproved


def test_fifty_delays_get_a_bracket():
    radius = radius_of(cd.DelaySystem([-1, *np.linspace(-0.02, -0.06, 50)]), "inf", budget=1)
    assert radius.value == pytest.approx(2 * np.pi / 3 / np.sqrt(3))
    assert 0.5 * radius.value < radius.lower < radius.value


def test_a_smaller_gap_can_be_asked_for():
    assert 0 < radius_of("paper_scalar", gap=1e-5).gap <= 1e-5


def test_percent_on_every_delay_is_one_call():
    # Two loops by themselves, whose margins are pi / 2 and pi / 4.
    plant = cd.DelaySystem([np.zeros((2, 2)), np.diag([-1, 0]), np.diag([0, -2])])
    radius = radius_of(plant, "inf", [1, 0.6], scale=[1, 0.6])
    assert radius.value == pytest.approx(np.pi / 4 / 0.6 - 1)


def test_a_real_root_that_passes_zero_limits_the_proved_radius():
    radius = radius_of(cd.DelaySystem([1.5, -1, -0.5]), scale=[1, 2])
    assert (radius.value, radius.omega) == (pytest.approx(np.sqrt(0.5)), 0) and radius.gap <= 0.01
    answer = cd.verify(cd.DelaySystem([1.5, -1, -0.5]), 0, [0.51, 1])
    assert answer.unstable_roots == 1 and cd.verify(cd.DelaySystem([1.5, -1, -0.5]), 0, [0.49, 1])


def test_a_constant_lag_is_covered():
    radius = radius_of(cd.DelaySystem([-1, -1, -0.5], lags=[3, "h"]))
    expected = swept("paper_scalar").slice(h1=3).margin().margin
    assert radius.value == pytest.approx(expected) and radius.gap <= 0.01


def test_what_cannot_be_proved_for_all_delays_is_not_claimed():
    # The loop gain is exactly 1 at rest, so long delays come ever closer to being critical.
    plant = cd.DelaySystem([-1, -0.5, -0.5])
    radius, summary = radius_of(plant), cd.sweep(plant, workers=1).summary()
    assert 5 < radius.lower < radius.value == np.inf and radius.kind == "sampled"
    assert summary["verdict"] == "stable without delay" and summary["radius"]["2"]["unproved"]


def test_strong_stability_is_proved_not_sampled(monkeypatch):
    monkeypatch.setattr(band, "difference_radius", lambda _: 0.5)
    with pytest.warns(cd.CritdelayWarning, match="not strongly stable"):
        assert not radius_of(system("neutral_fragile")).stable


def test_a_proof_that_a_crossing_contradicts_is_withdrawn(monkeypatch):
    monkeypatch.setattr(radii, "_prove", lambda *_: (50.0, ""))
    with pytest.warns(cd.CritdelayWarning, match="contradicts the proof"):
        assert radius_of("paper_scalar").lower == 0


@pytest.mark.parametrize(
    ("low", "high", "stable"),
    [
        ([1, 0], [1, 25], True),
        ([3, 3], [3, 3], False),
        (1, 1, True),
        (0, 2.05, True),
        (0, 2.06, False),
    ],
)
def test_ranges_may_hold_delays_fixed(low, high, stable):
    assert cd.verify("paper_scalar", low, high).stable is stable


def test_a_root_that_only_touches_the_axis_is_a_counterexample():
    answer = cd.verify(system("tangent"), 1, 4)
    assert (answer.stable, answer.unstable_roots) == (False, 0)
    assert answer.counterexample == pytest.approx([np.pi]) and "imaginary axis" in str(answer)


def test_without_enough_time_the_answer_is_undecided():
    answer = cd.verify(damper_chain(12), 0, 0.99 * cd.margin(damper_chain(12)).margin, budget=0.01)
    assert answer.stable is None and not answer and "Undecided" in str(answer)


def test_a_fragile_system_is_never_verified():
    with pytest.warns(cd.CritdelayWarning, match="not strongly stable"):
        assert cd.verify(system("neutral_fragile"), [0.9, 1.9], [1.1, 2.1]).stable is not True


@pytest.mark.long
def test_workers_give_the_same_bracket():
    from distributed import Client

    plant = damper_chain(10)
    with Client(processes=False, n_workers=1, dashboard_address="127.0.0.1:0") as client:
        shared = cd.stability_radius(plant, 2, budget=2.5, client=client)
        assert client.cluster.scheduler.task_prefixes
    assert shared.lower == radius_of(plant, 2, budget=2.5).lower > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: radius_of("paper_scalar", gap=0), "gap is 0"),
        (lambda: radius_of("paper_scalar", budget="long"), "give seconds"),
        (lambda: radius_of("paper_scalar", scale=[1, 0]), "scale holds 0"),
        (lambda: radius_of("paper_scalar", nominal=[1, 2, 3]), "has 2 delays"),
        (lambda: cd.verify("paper_scalar", [1, 2], [2, 1]), "h2 runs from 2 to 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(cd.InputError, match=message):
        call()


def test_the_command_states_only_the_proved_figure(capsys):
    assert main(["radius", "paper_scalar", "--norm", "inf"]) == 0
    assert "every delay is below 2.037 (proved)" in capsys.readouterr().out
    assert main(["radius", "paper_scalar", "--nominal", "1.5", "--percent", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["value"] == pytest.approx(2.0576512 / 1.5 - 1) and answer["gap"] <= 0.01
    assert main(["radius", "paper_scalar", "--nominal", "3", "3"]) == 0
    assert "NOT stable" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(6))
def test_rounding_noise_in_a_term_is_not_taken_for_its_signal(seed):
    clean = np.array([[[0, 1], [-1, -0.1]], [[0, 0], [0.08, 0]], [[0, 0], [-0.03, 0]]])
    noise = 10.0 ** (seed / 2 - 17) * np.random.default_rng(seed).normal(size=clean.shape)
    noisy = radius_of(cd.DelaySystem(list(clean + noise)))
    assert noisy.value == pytest.approx(radius_of(cd.DelaySystem(list(clean))).value)
    assert noisy.lower < noisy.value < 5


def test_blocks_that_differ_only_in_their_difference_part_are_not_merged():
    # (s + 1) (1 + 0.5 z) and (s + 1) (1 + 2 z)
    gains = np.diag([0.5, 2])
    with pytest.warns(cd.CritdelayWarning, match="not strongly stable"):
        assert not cd.verify(cd.DelaySystem([-np.eye(2), -gains], [gains]), 0, 5)


def test_a_slow_unstable_root_of_a_stiff_system_decides_the_verdict():
    plant = cd.DelaySystem([[[-1e9, 1], [1, 1e-6]], np.diag([0, 1e-7])])
    summary = cd.sweep(plant, 5).summary()
    assert (summary["verdict"], summary["unstable_at_zero"]) == ("unstable for all delays", 1)


def test_a_block_that_no_free_delay_moves_gives_no_false_counterexample():
    assert all(cd.verify(cd.DelaySystem([0, -1]), h, h) for h in np.arange(0.05, 1.56, 0.05))
    two_loops = cd.DelaySystem([np.diag([0, -2]), np.diag([-1, 0]), np.diag([0, -1])])
    assert cd.verify(two_loops, [1, 0], [1, 5])
