"""Hochstenbach's strategy with plain uniform steps. Choose it only to see what it misses."""

import numpy as np

from critdelay_solvers.core.model import Model
from critdelay_solvers.lines.candidates import Candidates
from critdelay_solvers.tolerances import GENERIC

_SAMPLES = 32  # in a turn of the fastest term; as many eigensolves as `search` needs for n = 3


def scan(model: Model, base: np.ndarray, speeds: np.ndarray) -> Candidates:
    """Sample uniformly, and offer a crossing wherever the number of unstable eigenvalues changes.

    Crossings of opposite direction between two samples cancel, and are missed.
    """
    samples = _SAMPLES * model.degree(speeds)
    t = GENERIC + 2 * np.pi * np.arange(samples + 1) / samples
    found = [Candidates(np.empty(0, int), np.empty(0), np.empty(0))]
    for line, start in enumerate(base):
        spectra = model.eigenvalues(start + t[:, None] * speeds)
        unstable = (spectra.real > 0).sum(axis=1)
        for j in np.flatnonzero(np.diff(unstable)):
            share, omega = _interpolated(spectra[j], spectra[j + 1])
            found.append(Candidates(np.full(len(share), line), t[j] + share * (t[1] - t[0]), omega))
    return Candidates.join(found)


def _interpolated(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the step, and omega, where chords to the nearest eigenvalues meet the axis."""
    after = after[np.abs(before[:, None] - after).argmin(axis=1)]
    crosses = (before.real > 0) != (after.real > 0)
    start, chord = before[crosses], (after - before)[crosses]
    share = -start.real / chord.real
    return share, start.imag + share * chord.imag


def cost(model: Model, speeds: np.ndarray) -> tuple[float, float]:
    """Seconds, by a fit to timings, and bytes for one line."""
    samples, n = _SAMPLES * model.degree(speeds), model.n
    return 3e-4 + samples * (5e-7 * n**2 + 2e-9 * n**3), 48.0 * samples * n**2
