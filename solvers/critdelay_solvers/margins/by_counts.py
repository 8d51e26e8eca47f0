"""Find critical delays from the core's counts alone, where the search's own models miss them."""

import numpy as np

from critdelay_solvers.certify.count import UNDECIDED
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.proof.critical import Suspects
from critdelay_solvers.proof.prover import Prover

MISSED = (
    "the search and the proof disagreed on where stability changes, so that was located again "
    "from the proof's root counts."
)

GLANCE = 0.2
"""Seconds for counts that only look for a change."""

_MOST_SUSPECTS = 3
_BEYOND = 1 + np.array([1e-5, 1e-3, 0.03])  # times a suspect's distance from the centre
_PARTS, _SECTIONS = 8, 10  # an interval is cut into so many parts, so many times


def beyond(suspects: Suspects, ball: Ball) -> np.ndarray:
    """Delays just past the nearest of the suspects, as seen from the centre; shape (points, m)."""
    offsets = suspects.delays_near(ball.centre) - ball.centre
    offsets = offsets[np.argsort(ball.distance(ball.centre + offsets))[:_MOST_SUSPECTS]]
    return (ball.centre + _BEYOND[:, None, None] * offsets).reshape(-1, len(ball.centre)).clip(0)


def first_change(prover: Prover, ball: Ball, suspects: Suspects) -> np.ndarray | None:
    """Delays within the ball, beside a suspect, at which the centre's count has just changed."""
    if not len(suspects.omega):
        return None
    points = beyond(suspects, ball)
    points = points[ball.distance(points) < ball.radius]
    own, *counts = prover.count(np.r_[ball.centre[None], points], GLANCE)
    changed = points[~np.isin(counts, [own, UNDECIDED])]
    if own == UNDECIDED or not len(changed):
        return None
    low, high = ball.centre, changed[ball.distance(changed).argmin()]
    for _ in range(_SECTIONS):
        points = np.linspace(low, high, _PARTS + 1)
        j = np.argmax(np.r_[prover.count(points[1:-1], GLANCE) != own, True])
        low, high = points[j], points[j + 1]
    return high
