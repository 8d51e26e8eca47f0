"""Replace a large system with low-rank delayed terms by a small one with the same crossings.

The roots solve det(s E - A) det(I - G(s) (Z - SHARE I)) = 0, in the terms of `loop`. A crossing
needs a gain near 1 or above. So a model serves if it matches G in the band where that holds, and
has a low gain elsewhere. The second factor then winds alike in both, and their root counts differ
by the unstable poles alone, at all delays. Both conditions are checked at samples, not proved.
"""

from collections.abc import Iterator

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.core.model import Model
from critdelay_solvers.reduction.band import band_model
from critdelay_solvers.reduction.loop import SHARE, Loop
from critdelay_solvers.reduction.loop_check import LoopCheck
from critdelay_solvers.reduction.projection import (
    MOST_STATES,
    NoProjectionError,
    Projection,
    principal_directions,
    real_columns,
    without_crossings,
)
from critdelay_solvers.reduction.response import Response
from critdelay_solvers.reduction.survey import survey
from critdelay_solvers.tolerances import ILL_CONDITIONED

_WORTHWHILE = 0.75  # the largest share of the states that a reduced model may keep
_DIGITS = np.arange(8, 16, 0.5)  # of the snapshots, that the bases reproduce in turn
_HANKEL_DIGITS = np.arange(9, 16)  # likewise, of the Hankel singular values
_COARSE = 10.0  # times the error that the accurate model may have
_REPAIRS = 8  # of one basis, whose model has false resonances


def project_loop(full: Model, loop: Loop) -> Projection:
    """The projection of `full`, whose factors are `loop`. Raises `NoProjectionError`."""
    surveyed = survey(loop)
    if not surveyed.in_band.any():
        return without_crossings(full.lags, surveyed.slowest, surveyed.unstable, bounded=False)
    band = band_model(loop, surveyed.omega[surveyed.in_band], surveyed.slowest)
    check = LoopCheck(loop, surveyed, band)
    V = _least_basis(check)
    fine = band.response.projected(V, V.T)
    small, coarse = _truncated(check, fine, V)
    return Projection(
        fine=_model(full, loop, fine),
        model=_model(full, loop, small),
        coarse=_model(full, loop, coarse),
        unstable=surveyed.unstable - int((small.poles.real > 0).sum()),
        images=band.images.on(V),
        bounded=False,
        loop=loop,
        doubts=_doubts(band.sensitivity),
    )


def _least_basis(check: LoopCheck) -> np.ndarray:
    """The least orthonormal basis that passes, in the states of the band's model."""
    response = check.band.response
    most = min(_WORTHWHILE * check.loop.n, MOST_STATES)
    for V in _bases(response, check.omega):
        for _ in range(_REPAIRS):
            small = response.projected(V, V.T)
            if V.shape[1] > most or not (check.matches(small) and check.solves(small, V)):
                break
            if (omega := check.worst_resonance(small)) is None:
                return V
            if V.shape[1] == response.size:
                break
            # With the states at that frequency in the basis, the model has the true gain there.
            V = np.linalg.qr(np.hstack([V, _snapshots(response, np.array([omega]))]))[0]
    raise NoProjectionError(
        f"no model of up to {most:.0f} states matches its loop up to omega = "
        f"{check.omega[-1]:.3g}; lower the gain, or filter the feedback, to excite fewer modes"
    )


def _bases(response: Response, band: np.ndarray) -> Iterator[np.ndarray]:
    """Ever larger bases for the states at every other sample; the rest are held out."""
    U, sigma = principal_directions(_snapshots(response, band[::2]))
    for size in sorted({int((sigma > 10.0**-digits).sum()) for digits in _DIGITS}):
        yield U[:, :size]


def _snapshots(response: Response, omega: np.ndarray) -> np.ndarray:
    """Real columns of about unit length that span the states at these frequencies."""
    X = np.hstack(list(response.states(1j * omega)))
    return real_columns(X / np.linalg.norm(X, axis=0).clip(np.finfo(float).tiny))


def _truncated(check: LoopCheck, fine: Response, V: np.ndarray) -> tuple[Response, Response]:
    """The least truncation that has the crossings of `fine`, and the least that nearly has."""
    coarse = None
    for small in _balanced_truncations(fine, check.omega):
        if not check.matches(small, _COARSE):
            continue
        if coarse is None and check.worst_resonance(small, _COARSE) is None:
            coarse = small
        if check.has_crossings(small, fine, V) and check.worst_resonance(small) is None:
            return small, coarse or small
    return fine, coarse or fine


def _balanced_truncations(fine: Response, band: np.ndarray) -> Iterator[Response]:
    """Ever larger ones, over the band (Willcox and Peraire, 2002): a third fewer states."""
    dual = Response(fine.shift, fine.T.T, fine.C.T, fine.b.T)
    factors = (principal_directions(_snapshots(side, band)) for side in (fine, dual))
    right, left = (U * sigma for U, sigma in factors)
    U, sigma, Vh = np.linalg.svd(left.T @ right, full_matrices=False)
    for size in sorted({int((sigma > 10.0**-d * sigma[0]).sum()) for d in _HANKEL_DIGITS}):
        V = right @ Vh[:size].T / np.sqrt(sigma[:size])
        W = left @ U[:, :size] / np.sqrt(sigma[:size])
        yield fine.projected(V, guarded.solve(W.T @ V, W.T))


def _model(full: Model, loop: Loop, response: Response) -> Model:
    A, B, C = response.state_space()
    return Model(np.array([A - SHARE * B @ C, *loop.split(B, C)]), None, full.lags)


def _doubts(sensitivity: float) -> tuple[str, ...]:
    if sensitivity <= ILL_CONDITIONED:
        return ()
    return (
        "the system is so stiff that rounding the entries of its matrices may move critical "
        f"delays by {sensitivity:.0e} of themselves; a coarser mesh gives more digits.",
    )
