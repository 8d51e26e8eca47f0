"""How far from the origin the roots right of a vertical line can lie.

A root with Re s >= abscissa is an eigenvalue of the pencil (sum A[k] z_k, sum H[k] z_k) for some
|z_k| <= exp(-abscissa h_k). So the largest such eigenvalue near the line bounds |s|.
"""

from dataclasses import replace

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.roots import tied_lags
from critdelay_solvers.roots.collocation import unknowns
from critdelay_solvers.roots.equation import Equation

_SPARE = 1.3  # covers a largest eigenvalue that the samples have not quite reached
_SLACK = 0.4  # of its modulus; an eigenvalue this far left of the line still counts
_CHEAP = 80  # collocation unknowns, which cost less than sampling for a tighter radius
_SAMPLES_A_TERM, _FEW_SAMPLES_A_TERM, _MOST_SAMPLES = 48, 4, 400
_MANY_STATES = 30  # beyond which the few samples are taken
_ROUNDS, _AIMED = 4, 8  # of aiming at the largest eigenvalues, and the samples in each
_PEAK_ROUNDS = 6
_LARGEST_INVERSE = 1e12  # of unit eigenvectors; beyond it they are dependent but for rounding
_PROMISING = 1.1  # times the largest modulus known, from which on a sample is worth aiming
_SWING = 4.0  # moduli a radian, as at the peak of a difference part with spectral radius 0.8
_FLANKS = (-4, -1, 1, 4)  # widths of a peak, at which it is sampled too


def radius(equation: Equation, abscissa: float) -> float:
    """An estimate from above of |s| over the roots with Re s >= abscissa; inf if there is none."""
    moduli = np.exp(-abscissa * equation.h)
    bound = _by_norms(equation, moduli)
    if np.isfinite(bound) and unknowns(equation, bound) <= _CHEAP and bound * equation.h[-1] >= 1:
        return max(bound, -abscissa)
    largest = _by_samples(equation, moduli, abscissa)
    if np.isinf(largest):
        largest = tied_lags.largest_eigenvalue(equation.terms, abscissa)
    return _SPARE * max(largest, -abscissa)


def _by_norms(equation: Equation, moduli: np.ndarray) -> float:
    """The bound sum ||A[k]|| |z_k| / (1 - sum ||H[k]|| |z_k|), which is loose but certain."""
    neutral = equation.H.copy()
    neutral[0] -= np.eye(equation.n)
    difference = moduli @ np.linalg.norm(neutral, 2, axis=(1, 2)) if neutral.any() else 0.0
    if difference >= 1:
        return np.inf
    return float(moduli @ np.linalg.norm(equation.A, 2, axis=(1, 2)) / (1 - difference))


def _by_samples(equation: Equation, moduli: np.ndarray, abscissa: float) -> float:
    """The largest eigenvalue near the line, with each term's phase sampled and then improved.

    It is inf if the difference part's spectral radius reaches 1.
    """
    phases, largest = _sampled_phases(equation), 0.0
    if equation.H[1:].any():
        peaks, height = _peaks(equation, moduli, phases)
        if height >= 1:
            return np.inf
        # An eigenvalue on a narrow peak swings too fast to be aimed, so it counts wherever it is.
        values, slopes = _eigenvalues(equation, moduli * np.exp(1j * peaks))
        swings = np.abs(slopes).sum(axis=2) > _SWING * np.abs(values)
        largest = float(np.abs(values[swings]).max(initial=0))
        phases = np.r_[phases, peaks]
    for _ in range(_ROUNDS):
        values, slopes = _eigenvalues(equation, moduli * np.exp(1j * phases))
        largest = max(largest, float(_modulus_if_near(values, abscissa).max()))
        phases = _aimed(values, slopes, phases, abscissa, largest)
        if not len(phases):
            break
    return largest


def _sampled_phases(equation: Equation) -> np.ndarray:
    """Shape (samples, len(h)): all zero, then even in the first lag and random in the others."""
    each = _FEW_SAMPLES_A_TERM if equation.n > _MANY_STATES else _SAMPLES_A_TERM
    terms = len(equation.h) - 1
    samples = min(terms * each, _MOST_SAMPLES) + 1
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (samples, terms + 1))
    phases[:, 1:2] = 2 * np.pi * np.arange(samples)[:, None] / samples
    phases[:, 0] = phases[0] = 0
    return phases


def _modulus_if_near(values: np.ndarray, abscissa: float) -> np.ndarray:
    """|value|, or 0 for one that is far left of the line."""
    modulus = np.abs(values)
    return np.where(values.real >= abscissa - _SLACK * modulus, modulus, 0)


def _eigenvalues(equation: Equation, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues at each row of z, shape (samples, n), and their slopes z_k d(value)/d(z_k).

    The slopes have the shape (samples, n, delayed terms).
    """
    A, H = equation.sums(z)
    values, V = np.linalg.eig(guarded.solve(H, A))
    W = _inverse(H @ V)
    slopes = np.einsum("pij,pkji->pik", W, equation.A[1:] @ V[:, None])
    if equation.H[1:].any():
        by_mass = np.einsum("pij,pkji->pik", W, equation.H[1:] @ V[:, None])
        slopes = slopes - values[..., None] * by_mass
    return values, z[:, None, 1:] * slopes


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """The pseudo-inverses where eigenvectors coincide, as those of a Jordan block do."""
    inverse = guarded.inverse(matrices)
    return inverse if np.abs(inverse).max() < _LARGEST_INVERSE else np.linalg.pinv(matrices)


def _aimed(
    values: np.ndarray, slopes: np.ndarray, phases: np.ndarray, abscissa: float, known: float
) -> np.ndarray:
    """The phases that promise the largest eigenvalues on the line, if larger than those `known`.

    To first order each slope turns with its phase, so an eigenvalue sweeps a disc. Sampling alone
    would miss the disc's edge, which needs all the slopes to line up.
    """
    centre = values - slopes.sum(axis=2)
    disc_radius = np.abs(slopes).sum(axis=2)
    cosine = (abscissa - centre.real) / np.maximum(disc_radius, np.finfo(float).tiny ** 0.5)
    angle = np.copysign(np.arccos(cosine.clip(-1, 1)), centre.imag)
    promise = _modulus_if_near(centre + disc_radius * np.exp(1j * angle), abscissa)
    # Beside a multiple eigenvalue the slopes are large and mean little, so each sample has one say,
    # and the samples chosen range from the smallest discs to the largest.
    best = promise.argmax(axis=1)
    rows = np.flatnonzero(promise.max(axis=1) > _PROMISING * known)
    rows = rows[np.argsort(disc_radius[rows, best[rows]])]
    rows = rows[:: 1 + len(rows) // _AIMED]
    turned = phases[rows]
    turned[:, 1:] += angle[rows, best[rows], None] - np.angle(slopes[rows, best[rows]])
    return turned


def _peaks(equation: Equation, moduli: np.ndarray, phases: np.ndarray) -> tuple[np.ndarray, float]:
    """Phases about those at which sum H[k] z_k is nearly singular, and the height of that peak.

    The height is the difference part's spectral radius, and the width is 1 less the height.
    Turning all phases together turns the difference part's eigenvalues alike, so the largest
    can be laid on the negative axis.
    """
    difference = _difference_part(equation)
    is_delayed = equation.h > 0
    height, peaks = 0.0, []
    for _ in range(_PEAK_ROUNDS):
        values, slopes = _eigenvalues(difference, moduli * np.exp(1j * phases))
        largest = np.arange(len(values)), np.abs(values).argmax(axis=1)
        value, slopes = values[largest], slopes[largest]
        height = max(height, float(np.abs(value).max()))
        peaks.append(phases + np.outer(np.pi - np.angle(value), is_delayed))
        # Line each slope up with the eigenvalue, and go on with the highest samples.
        phases = phases.copy()
        phases[:, 1:] += np.where(slopes != 0, np.angle(value)[:, None] - np.angle(slopes), 0)
        phases = phases[np.argsort(-np.abs(value))[:_AIMED]]
    flanks = [peaks[-1] + side * (1 - height) * is_delayed for side in _FLANKS]
    return np.concatenate(peaks + flanks), height


def _difference_part(equation: Equation) -> Equation:
    """The equation whose eigenvalues at z are those of H[0]^-1 sum_{k > 0} H[k] z_k."""
    A = np.linalg.pinv(equation.H[0]) @ equation.H
    H = np.zeros_like(A)
    H[0], A[0] = A[0], 0
    return replace(equation, A=A, H=H)
