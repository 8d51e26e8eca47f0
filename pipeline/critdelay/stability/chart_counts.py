"""Counts at many points from a checked chart, where the mesh gives none: beside a root at s = 0."""

from dataclasses import replace

import numpy as np

from critdelay.stability.answer import Answer
from critdelay.stability.figure import Figure
from critdelay.stability.self_check import against_winding

_MANY = 2000  # points; fewer are counted sooner than a chart is drawn and checked
_SLACK = 10  # times the curves' error: nearer than this, a point is counted by itself
_TESTED = 200  # of the points that the regions have counted


def needs_chart(answer: Answer, points: int) -> bool:
    """Whether a chart would count so many points far sooner than `answer.count` does."""
    is_whole = answer.geometry is not None and not answer.geometry.gaps
    return answer.problem.m == 2 and is_whole and answer.mesh_counts is None and points >= _MANY


def count_on_chart(answer: Answer, delays: np.ndarray) -> tuple[np.ndarray, Answer]:
    """As `answer.count`, to which it leaves all that is in doubt, near a curve or outside.

    Some of the regions' counts are tested. If one is wrong, the answer that is returned beside the
    counts has failed its check, and no count is taken from its regions.
    """
    if answer.geometry is None or answer.chart is None or answer.doubts:
        return answer.count(delays), answer
    slack = _SLACK * max(answer.geometry.error, answer.tolerance)
    figure = Figure.of(list(answer.chart.curves), list(answer.chart.regions), answer.box, slack)
    counts = figure.count_at(delays / answer.box)
    counts[figure.on_a_curve(delays / answer.box)] = -1

    tested = np.random.default_rng(0).permutation(np.flatnonzero(counts >= 0))[:_TESTED]
    check = against_winding(answer.problem, delays[tested], counts[tested])
    if not check.passed:
        failed = replace(answer, check=answer.check + check)
        return failed.count(delays), failed
    counts[counts < 0] = answer.count(delays[counts < 0])
    return counts, answer
