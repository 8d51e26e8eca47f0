"""The band of a block's crossings, for the search. A neutral one's is from the core's cells."""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.equation import Equation
from critdelay_solvers.certify.loop import loop_of
from critdelay_solvers.certify.rounding import Enclosed
from critdelay_solvers.certify.zones import ROUND_SECONDS, Axis, regular_beyond, split
from critdelay_solvers.core.bounds import (
    difference_matrix,
    difference_radius,
    retarded_frequency,
    sampled_frequency,
)
from critdelay_solvers.core.model import Model
from critdelay_solvers.proof.factors import factors_of
from critdelay_solvers.tolerances import STRONG

_SECONDS = 2.0
_SECONDS_TO_TIGHTEN = 0.02  # once the highest cells are narrow
_TOP = 0.8  # of the highest frequency that is left: cells that reach above it are examined
_CLOSE = 0.1  # relative; once a highest cell's ranges are this narrow, the bound is tight enough
_MOST_A_ROUND = 4096
_LOWEST = 1e-3  # of the delayed terms' scale: a bound that no stage needs to have lower


class Band(NamedTuple):
    """What holds for one block at all phases."""

    highest: float
    """No crossing has a higher frequency."""
    radius: float
    """The largest spectral radius of the difference part that was found."""
    proved: bool = True
    """If false, both figures rest on samples."""


@np.errstate(all="ignore")
def band_of(model: Model) -> Band:
    """For a dense model. A neutral one that is plainly not strongly stable needs no proof."""
    if model.H is None:
        return Band(retarded_frequency(model), 0.0)
    radius = difference_radius(model)
    if radius >= 1 - STRONG:
        return Band(sampled_frequency(model), radius)
    terms = np.array([model.A, [np.eye(model.n), *model.H]])
    block = Equation(Enclosed.exactly(terms), model.lags.K.astype(float), model.lags.c)
    loop = loop_of(block, factors_of(block))
    top, suspects = regular_beyond(loop, _SECONDS)
    if np.isfinite(top):
        floor = _LOWEST * model.delayed_scale
        return Band(_cleared_from_above(Axis(loop, np.array([[0, top]])), floor), radius)
    phases = suspects[-_MOST_A_ROUND:, :, : model.m].mean(axis=1)
    missed = np.abs(np.linalg.eigvals(difference_matrix(model, phases))).max(initial=0)
    return Band(sampled_frequency(model), max(radius, float(missed)), missed >= 1 - STRONG)


def _cleared_from_above(axis: Axis, floor: float) -> float:
    """The highest frequency of the cells that are left."""
    cells = axis.first_cells(np.zeros(axis.loop.K.shape[1]))
    spent = tightening = 0.0
    while len(cells) and (highest := cells[:, 1, -1].max()) > floor:
        if spent > _SECONDS or tightening > _SECONDS_TO_TIGHTEN:
            break
        top = np.flatnonzero(cells[:, 1, -1] >= _TOP * highest)[:_MOST_A_ROUND]
        tested = axis.test(cells[top])
        spent += tested.seconds + ROUND_SECONDS
        left = cells[top[~tested.free]]
        widths = left[:, 1, -1] - left[:, 0, -1]
        if (widths < _CLOSE**2 * highest).any():
            break
        if (widths < _CLOSE * highest).any():
            tightening += tested.seconds + ROUND_SECONDS / 2
        children, _ = split(left, tested.blame[~tested.free], 2)
        cells = np.concatenate([np.delete(cells, top, axis=0), children])
    return float(cells[:, 1, -1].max(initial=floor))
