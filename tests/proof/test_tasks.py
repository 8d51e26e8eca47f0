"""Long proofs, which are dealt out in tasks. Here even short ones are."""

from contextlib import closing
from math import inf

import numpy as np
import pytest

import critdelay as cd
from critdelay import margins
from critdelay.cli.main import main
from critdelay.stability.radius import check_ball
from critdelay.sweeping.workers import Workers
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.parallel import Backend, Queue, using
from critdelay_solvers.proof import dealer, prover
from critdelay_solvers.proof.allowance import Allowance
from reference.cases import CASES, system
from reference.structured import KINDS, damper_chain, structured
from reference.systems import prepared

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:s = 0")
PLANT = damper_chain(8)


def deal_at_once(monkeypatch):
    monkeypatch.setattr(prover, "_ALONE", 1e-9)
    monkeypatch.setattr(dealer, "_SHORTEST_TASK", 0.004)
    monkeypatch.setattr(dealer, "_FEWEST_CELLS", 16)


class Many(Workers):
    cores = 100


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_tasks_close_the_bracket_that_stages_close(seed, monkeypatch):
    plant, norm = structured(seed), [1, 2, inf][seed % 3]
    staged = cd.stability_radius(plant, norm, workers=1)
    deal_at_once(monkeypatch)
    if seed % 2:
        monkeypatch.setattr(dealer, "_MOST_BYTES", 0)
    dealt = cd.stability_radius(plant, norm, workers=1)
    assert dealt.lower <= staged.value and staged.lower <= dealt.value
    assert (dealt.gap <= 0.01) == (staged.gap <= 0.01) and not dealt.doubts


def test_tasks_find_the_island_that_no_line_meets(monkeypatch):
    deal_at_once(monkeypatch)
    # Unstable only within 2e-4 of the phases (pi, 0), where omega = 9.
    plant = cd.DelaySystem([[[1e-8 - 1, 9], [-9, 1e-8 - 1]], -0.6 * np.eye(2), 0.4 * np.eye(2)])
    assert cd.stability_radius(plant, workers=1).value == pytest.approx(np.pi / 9, rel=1e-3)
    assert cd.verify(plant, 0, 0.5, workers=1).stable is False


@pytest.mark.parametrize("answers", range(0, 24, 4))
def test_the_cells_of_tasks_that_never_answer_stay_open(answers, monkeypatch):
    deal_at_once(monkeypatch)

    class Failing(Queue):
        taken = 0

        def get(self, deadline=inf):
            self.taken += 1
            return super().get() if self.taken <= answers else None

    class Unreliable(Backend):
        def queue(self, function):
            return Failing(function)

    radius = CASES["paper_scalar"]["radius"]["inf"]
    ball = Ball(np.zeros(2), np.ones(2), inf, 1.0001 * radius)
    with using(Unreliable()):
        core = prover.Prover(prepared(system("paper_scalar"))).system
        proof = prover.Proof(core, ball, Allowance(1))
        with closing(proof.in_tasks()) as steps:
            list(steps)
    assert not proof.claim().whole and proof.claim().radius <= radius


def test_many_workers_close_a_bracket_that_one_cannot_unless_the_budget_is_given(monkeypatch):
    monkeypatch.setattr(margins, "BUDGET", 0.02)
    ball = check_ball(PLANT.m, "inf", None, None)
    one, many = (margins.radius_on(kind(), PLANT, ball, 0.01, None) for kind in (Workers, Many))
    assert one.gap > 0.01 >= many.gap and one.unproved
    assert margins.radius_on(Many(), PLANT, ball, 0.01, 0.02).lower == one.lower


def test_a_time_limit_takes_the_place_of_the_default_budget(clock, monkeypatch):
    monkeypatch.setattr(margins, "BUDGET", 0.02)
    assert cd.stability_radius(PLANT, "inf", workers=1, time_limit=100).gap <= 0.01


def test_a_proof_ends_with_its_time_limit_and_a_true_bracket(clock):
    radius = cd.stability_radius(damper_chain(10), 2, workers=1, time_limit=0.7)
    assert 0.7 <= clock[0] < 0.9
    assert 0 < radius.lower < 0.99 * radius.value and radius.unproved


@pytest.mark.parametrize("limit", ["0", "nan", "inf"])
def test_a_bad_time_limit_is_named(limit, capsys):
    assert main(["radius", "paper_scalar", "--time-limit", limit]) == 2
    assert "give seconds by the clock" in capsys.readouterr().err
