"""How far from the origin the roots right of a vertical line can lie."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import eigs

from critdelay_solvers.roots.equation import Equation

_NEAREST, _MOST_NEAREST = 24, 192  # eigenvalues that are examined of a sparse matrix
_SLACK = 0.4  # of its modulus; an eigenvalue this far left of the line still counts
_ROUNDS, _AIMED = 4, 8  # of aiming at the largest eigenvalues, and the samples in each
_SWING = 4.0  # moduli a radian, as at the peak of a difference part with spectral radius 0.8
_CHAINS = 0.9  # the difference part's spectral radius at which its chains of roots are too close


def radius(equation: Equation, abscissa: float) -> float:
    """An estimate from above of |s| over the roots with Re s >= abscissa; inf if there is none.

    Such a root is an eigenvalue of the equation with |z_k| <= exp(-abscissa h_k) in place of the
    exponentials. The phases are sampled and then improved, and eigenvalues well left of the line
    still count.
    """
    m, n = len(equation.h) - 1, equation.A[0].shape[0]
    samples = m * (4 if n > 30 else 48) + 1
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (samples, m + 1))
    phases[:, 0], phases[0] = 0, 0
    phases[1:, 1:2] = 2 * np.pi * np.arange(1, samples)[:, None] / samples
    moduli = np.exp(-abscissa * equation.h)
    if equation.sparse:
        pairs = map(equation.sums, moduli * np.exp(1j * phases))
        values = np.concatenate([_slowest(A, E, equation.scale) for A, E in pairs])
        return 1.3 * max(_largest(values, abscissa), -abscissa)
    largest = 0.0
    if equation.H[1:].any():
        peaks, height = _peaks(equation, moduli, phases)
        if height >= (1 if abscissa == 0 else _CHAINS):
            return np.inf
        # An eigenvalue on a narrow peak swings too fast to be aimed, so it counts wherever it is.
        values, arms = _arms(equation, moduli * np.exp(1j * peaks))
        swings = np.abs(arms).sum(axis=2) > _SWING * np.abs(values)
        largest, phases = float(np.abs(values[swings]).max(initial=0)), np.r_[phases, peaks]
    for _ in range(_ROUNDS):
        values, arms = _arms(equation, moduli * np.exp(1j * phases))
        largest = max(largest, _largest(values, abscissa))
        phases = _aimed(values, arms, phases, abscissa, largest)
        if not len(phases):
            break
    return 1.3 * max(largest, -abscissa)


def _largest(values: np.ndarray, abscissa: float) -> float:
    near = values.real >= abscissa - _SLACK * np.abs(values)
    return float(np.abs(values[near]).max(initial=0))


def _arms(equation: Equation, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues at each row of z, and z_k d(value)/d(z_k) for the delayed terms."""
    A, E = equation.sums(z)
    values, V = np.linalg.eig(np.linalg.solve(E, A))
    W = np.linalg.pinv(E @ V) if V.shape[1] > 1 else 1 / (E @ V)
    pull, drag = (
        np.einsum("pij,pkji->pik", W, M[1:] @ V[:, None]) for M in (equation.A, equation.H)
    )
    return values, z[:, None, 1:] * (pull - values[..., None] * drag)


def _aimed(
    values: np.ndarray, arms: np.ndarray, phases: np.ndarray, abscissa: float, known: float
) -> np.ndarray:
    """The phases that promise the largest eigenvalues on the line, if larger than those known.

    To first order the arms turn with their phases, so each eigenvalue sweeps a disc. Sampling
    alone would miss an edge that needs many arms to line up.
    """
    centre, length = values - arms.sum(axis=2), np.abs(arms).sum(axis=2)
    cosine = (abscissa - centre.real) / np.maximum(length, np.finfo(float).tiny ** 0.5)
    angle = np.copysign(np.arccos(cosine.clip(-1, 1)), centre.imag)
    edge = centre + length * np.exp(1j * angle)
    promise = np.abs(edge) * (edge.real >= abscissa - _SLACK * np.abs(edge))
    # Beside a multiple eigenvalue the arms are long and mean little, so each sample has one say,
    # and the samples chosen range from the shortest arms to the longest.
    best = promise.argmax(axis=1)
    rows = np.flatnonzero(promise.max(axis=1) > 1.1 * known)
    rows = rows[np.argsort(length[rows, best[rows]])]
    rows = rows[:: 1 + len(rows) // _AIMED]
    turns = angle[rows, best[rows], None] - np.angle(arms[rows, best[rows]])
    return phases[rows] + np.c_[np.zeros(len(rows)), turns]


def _peaks(equation: Equation, moduli: np.ndarray, phases: np.ndarray) -> tuple[np.ndarray, float]:
    """Phases about those at which E is nearly singular, and the difference part's spectral radius.

    The eigenvalues peak there, over a width of 1 less that radius. Turning all phases together
    turns the difference part's eigenvalues alike, so the largest can be laid on the negative axis.
    """
    H = np.linalg.pinv(equation.H[0]) @ equation.H
    difference = equation._replace(A=H * (equation.h > 0)[:, None, None], H=0 * H)
    difference.H[0] = H[0]
    height, peaks = 0.0, []
    for _ in range(_ROUNDS + 2):
        values, arms = _arms(difference, moduli * np.exp(1j * phases))
        best = np.arange(len(values)), np.abs(values).argmax(axis=1)
        value, arms = values[best], arms[best]
        height = max(height, float(np.abs(value).max()))
        peaks.append(phases + np.outer(np.pi - np.angle(value), equation.h > 0))
        turns = (np.angle(value)[:, None] - np.angle(arms)) * (arms != 0)
        phases = (phases + np.c_[np.zeros(len(turns)), turns])[np.argsort(-np.abs(value))[:_AIMED]]
    flanks = [peaks[-1] + side * (1 - height) * (equation.h > 0) for side in (-4, -1, 1, 4)]
    return np.concatenate(peaks + flanks), height


def _slowest(A: csc_array, E: csc_array, scale: float) -> np.ndarray:
    """The eigenvalues nearest 0, and more of them while the outer ones are unstable."""
    count, start = _NEAREST, np.cos(np.arange(A.shape[0]) ** 2.0)
    while True:
        values = eigs(A, count, E, 1e-9 * scale, v0=start)[0]
        outer = values[np.argsort(-np.abs(values))[: count // 3]]
        if not (outer.real > 0).any() or count >= _MOST_NEAREST:
            return values
        count *= 2
