"""Count the unstable roots of a resonant plant with a few delayed loops, by Nyquist's criterion.

With L = (Z - SHARE I) G, in the terms of `loop`,

    roots with Re s > 0  =  unstable poles  -  (turn of arg det(I - L(i u)) for u >= 0) / pi.

After one Schur decomposition a frequency costs O(n^2), and the turns of the plant's own resonances
need not be followed. Unlike those of `counting.winding`, the steps are sampled and not proved.
"""

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import expand
from critdelay_solvers.core.model import Model
from critdelay_solvers.reduction.loop import SHARE, Shifted, loop_of
from critdelay_solvers.reduction.projection import NoProjectionError
from critdelay_solvers.reduction.response import Response
from critdelay_solvers.tolerances import BAND_GAIN, GENERIC

_PARTS = 4  # of each step between the poles, in the band
_RADIANS = 0.2  # that the longest lag's phase may turn in a step there
_CONTRACTION = 0.5  # ||(I - L)^-1 dL|| in a step; det(I - L) then turns by well under pi
_HALVINGS = 30  # of a step, beyond which a root is on the axis as far as can be told
_MOST_SAMPLES = 200_000


class Nyquist:
    """Counts for one dense retarded model. Raises `NoProjectionError` where it does not apply."""

    def __init__(self, model: Model, band: float) -> None:
        """`band` is about the highest frequency of a crossing."""
        self._lags, self._loop = model.lags, loop_of(model)
        shifted = Shifted(self._loop, GENERIC * band)
        self._response = Response(
            shifted.shift, shifted.times(np.eye(model.n)), shifted.b, shifted.C
        )
        if self._response.unclear_poles().any():
            raise NoProjectionError("a pole of its loop is on the axis")
        self._omega = self._response.all_frequencies()
        gain = self._loop.gain(self._response.transfer(1j * self._omega))
        self._in_band = np.maximum(gain[:-1], gain[1:]) >= BAND_GAIN

    def count(self, delays: np.ndarray) -> int:
        """The roots with Re s > 0 at one vector of delays."""
        lags = self._lags.at(delays)[self._loop.term]
        # Out of the band the eigenvalues of I - L stay in the right half-plane, whatever Z is.
        values = np.linalg.eigvals(self._return_difference(self._omega, lags))
        angle = np.angle(values).sum(axis=1)
        turn = np.diff(angle)[~self._in_band].sum() - angle[-1] + self._turn_in_band(lags)
        return int((self._response.poles.real > 0).sum() - np.rint(turn / np.pi))

    def _turn_in_band(self, lags: np.ndarray) -> float:
        """Steps are halved until I - L changes little in each."""
        start, width = self._omega[:-1][self._in_band], np.diff(self._omega)[self._in_band]
        parts = np.maximum(_PARTS, np.ceil(width * lags.max() / _RADIANS))
        if parts.sum() > _MOST_SAMPLES:
            raise NoProjectionError("its delays span too many periods")
        step, part = expand(parts.astype(int))
        length = (width / parts)[step]
        low = start[step] + part * length
        first, last = (self._return_difference(omega, lags) for omega in (low, low + length))
        turn = 0.0
        for _ in range(_HALVINGS):
            change = guarded.solve(first, last - first)
            done = np.linalg.norm(change, axis=(1, 2)) <= _CONTRACTION
            turn += np.angle(1 + np.linalg.eigvals(change[done])).sum()
            if done.all():
                return turn
            low, half = low[~done], length[~done] / 2
            middle = self._return_difference(low + half, lags)
            first, last = np.r_[first[~done], middle], np.r_[middle, last[~done]]
            low, length = np.r_[low, low + half], np.r_[half, half]
        raise NoProjectionError("a root is on the axis")

    def _return_difference(self, omega: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """I - L(i omega), shape (points, r, r)."""
        z = np.exp(-1j * omega[:, None] * lags)
        return np.eye(len(lags)) - (z - SHARE)[..., None] * self._response.transfer(1j * omega)
