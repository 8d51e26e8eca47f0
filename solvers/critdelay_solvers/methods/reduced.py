"""Eliminate z instead of omega: a real eigenproblem of size 2 n rank.

Choose it when the moving delays have low rank, or n is below about 8.
docs/derivations.md derives the eigenproblem.
"""

from typing import NamedTuple

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import batches, combine
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.spectrum import eigenvalues
from critdelay_solvers.lines.candidates import Candidates
from critdelay_solvers.tolerances import CANDIDATE, GENERIC, ROUNDING

_SHIFT = 0.4 * np.exp(1j * GENERIC)  # a z well away from 0 and from the unit circle
_NEARLY_REAL = CANDIDATE / 10  # of the frequency; rounding splits a tangency into a complex pair
_NEARLY_UNIT = 10 * CANDIDATE  # z inherits the error of omega, magnified where omega turns slowly


class _Realisation(NamedTuple):
    """The equation on each line as  s x = F x + B xi,  xi = z (C x + S xi),  z = exp(-i t).

    S = 0 for a retarded system at a node; it shifts a chain of states where a term turns more
    than once.
    """

    F: np.ndarray
    """Shape (lines, n, n)."""
    B: np.ndarray
    """Shape (lines, n, r), or (1, n, r) if all lines share it."""
    C: np.ndarray
    """Real, shape (r, n)."""
    S: np.ndarray
    """Shape (lines, r, r), or (1, r, r) if all lines share it."""

    def take(self, line: np.ndarray) -> "_Realisation":
        B, S = (M if len(M) == 1 else M[line] for M in (self.B, self.S))
        return _Realisation(self.F[line], B, self.C, S)


def reduced(model: Model, base: np.ndarray, speeds: np.ndarray) -> Candidates:
    """Find the frequencies first, and then the phases that belong to each.

    For s = i omega, |z| = 1 and eta = C x + S xi in the realisation, the matrices
    X = z^(-1/2) x eta^H and Y = z^(1/2) eta eta^H satisfy

        omega X = -i (F X + B Y),    Y^H = C X + S Y,

    which is linear over the reals and free of z. Its real eigenvalues include the frequencies.
    """
    levels = _levels(model, speeds)
    size = 2 * model.n * _length_of_xi(levels)
    parts = []
    for rows in batches(len(base), size**2):
        found = _candidates(model, _realisation(model, base[rows], speeds, levels))
        parts.append(found._replace(line=found.line + rows.start))
    return Candidates.join(parts)


def cost(model: Model, speeds: np.ndarray) -> tuple[float, float]:
    """Seconds, by a fit to timings, and bytes for one line."""
    rank = _length_of_xi(_levels(model, speeds))
    size = 2 * model.n * rank
    stein = rank**2 if model.H is not None or model.degree(speeds) > 1 else 0
    seconds = 2e-5 + 2e-7 * size**2 + 3e-10 * size**3 + 1e-10 * stein**3
    return seconds, 64.0 * (size**2 + stein**2)


def real_matrices(model: Model, base: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """The matrices whose eigenvalues `reduced` computes, shape (lines, 2 n r, 2 n r)."""
    return _real_form(_realisation(model, base, speeds, _levels(model, speeds)))


def _candidates(model: Model, system: _Realisation) -> Candidates:
    """The nearly real eigenvalues omega, each with its nearly unit z."""
    values = eigenvalues(_real_form(system), model.scale, model.slow_scale)
    delayed = np.minimum(model.norms[1:].sum(), model.scale_at(values.real))
    allowed = _NEARLY_REAL * (np.abs(values.real) + delayed)
    line, which = np.nonzero((values.imag >= 0) & (values.imag <= allowed))
    omega = values.real[line, which]

    # Just off the axis, a root that no z moves leaves the matrix regular.
    z = _multipliers(system.take(line), 1j * omega + ROUNDING * model.scale_at(omega))
    unit = np.abs(np.abs(z) - 1) < _NEARLY_UNIT
    # A real omega without a z of its own may be a root for every z.
    unmatched = ~unit.any(axis=1)
    z[unmatched, 0] = np.exp(-1j * GENERIC)
    unit[unmatched, 0] = True
    row, column = np.nonzero(unit)
    return Candidates(line[row], -np.angle(z[row, column]), omega[row])


def _levels(model: Model, speeds: np.ndarray) -> list[np.ndarray]:
    """For j = 1, 2, ..: orthonormal rows that span those of all terms with a power z^j or more."""
    powers = model.lags.to_terms(speeds)
    spaces = {j: model.row_space(powers >= j) for j in {*powers[powers > 0], 1}}
    return [spaces[min(k for k in spaces if k >= j)] for j in range(1, model.degree(speeds) + 1)]


def _length_of_xi(levels: list[np.ndarray]) -> int:
    """r, the length of xi. It is padded to 1 where nothing moves."""
    return max(1, sum(map(len, levels)))


def _realisation(
    model: Model, base: np.ndarray, speeds: np.ndarray, levels: list[np.ndarray]
) -> _Realisation:
    """The realisation in which xi stacks z^j levels[j - 1] v, for a null vector v of M."""
    powers = model.lags.to_terms(speeds)
    factors = model.exponentials(base)
    fixed = factors * (powers == 0)
    if (factors[:, powers > 0] == 1).all():
        # No moving term holds another delay too, so all lines share one real B.
        factors = np.ones((1, model.terms))
    F = model.A[0] + combine(fixed, model.A[1:])
    B = _on_levels(model.A[1:], factors, powers, levels)
    C, S = _chain(levels)
    if model.H is None:
        return _Realisation(F, B, C, S[None])
    # In s (E v + D xi) = F v + B xi, the state x = v + E^-1 D xi absorbs the delayed derivative.
    # A singular E, or Stein equation below, puts a root at infinity. The error fails that line.
    inverse_mass = np.linalg.inv(np.eye(model.n) + combine(fixed, model.H))
    F = inverse_mass @ F
    D = inverse_mass @ _on_levels(model.H, factors, powers, levels)
    return _Realisation(F, inverse_mass @ B - F @ D, C, S - C @ D)


def _on_levels(
    matrices: np.ndarray, factors: np.ndarray, powers: np.ndarray, levels: list[np.ndarray]
) -> np.ndarray:
    """B, shape (len(factors), n, r), with B xi = sum factor * z^power * matrix v if power > 0."""
    B = np.zeros((len(factors), matrices.shape[1], _length_of_xi(levels)), factors.dtype)
    start = 0
    for power, rows in enumerate(levels, start=1):
        B[..., start : start + len(rows)] = combine(factors * (powers == power), matrices) @ rows.T
        start += len(rows)
    return B


def _chain(levels: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """C, which feeds the first level from v, and S, which feeds each other from the one before."""
    rank, n = _length_of_xi(levels), levels[0].shape[1]
    ends = np.cumsum([0, *map(len, levels)])
    C, S = np.zeros((rank, n)), np.zeros((rank, rank))
    C[: ends[1]] = levels[0]
    for j in range(1, len(levels)):
        S[ends[j] : ends[j + 1], ends[j - 1] : ends[j]] = levels[j] @ levels[j - 1].T
    return C, S


def _real_form(system: _Realisation) -> np.ndarray:
    """The map X -> -i (F X + B Y) on (Re X, Im X), where Y - S Y S^H = X^H C^T + C X S^H.

    vec stacks rows, so that vec(L X R) = (L kron R^T) vec X. P and Q are defined by
    vec(F X + B Y) = P vec X + Q conj(vec X).
    """
    F, B, C, S = system
    rank, n = C.shape
    identity = np.eye(rank)
    P = _kron(F, identity[None])
    to_BY = _kron(B, identity[None])  # from the right-hand side of the Stein equation
    if S.any():
        # S is nilpotent if retarded. Strong stability keeps its eigenvalues in the unit circle.
        stein = np.eye(rank**2) - _kron(S, S.conj())
        to_BY = np.linalg.solve(stein.swapaxes(1, 2), to_BY.swapaxes(1, 2)).swapaxes(1, 2)
        P += to_BY @ _kron(C[None], S.conj())
    size = n * rank
    to_XhCt = np.einsum("bi,ac->abic", C, identity).reshape(rank**2, size)  # from conj(vec X)
    Q = to_BY @ to_XhCt

    real = np.empty((len(F), 2 * size, 2 * size))
    real[:, :size, :size] = P.imag + Q.imag
    real[:, :size, size:] = P.real - Q.real
    real[:, size:, :size] = -P.real - Q.real
    real[:, size:, size:] = P.imag - Q.imag
    return real


def _kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The Kronecker products of two stacks, matrix by matrix."""
    product = left[:, :, None, :, None] * right[:, None, :, None, :]
    return product.reshape(len(product), left.shape[1] * right.shape[1], -1)


def _multipliers(system: _Realisation, s: np.ndarray) -> np.ndarray:
    """Every z for which s is a root, shape (points, r), with one s for each line of `system`.

    s I - F itself can be singular, so the loop is closed with z0 = _SHIFT. What is left of it,
    the map from u to eta under xi = z0 eta + u, has the eigenvalues 1 / (z - z0).
    """
    F, B, C, S = system
    rank, n = C.shape
    shifted = np.empty((len(s), n + rank, n + rank), complex)
    shifted[:, :n, :n] = s[:, None, None] * np.eye(n) - F
    shifted[:, :n, n:] = -B
    shifted[:, n:, :n] = -_SHIFT * C
    shifted[:, n:, n:] = np.eye(rank) - _SHIFT * S
    response = guarded.solve(shifted, np.eye(n + rank)[None, :, n:])
    loop = C @ response[:, :n] + S @ response[:, n:]
    inverted = loop[:, 0] if rank == 1 else np.linalg.eigvals(loop)
    return _SHIFT + 1 / np.where(np.abs(inverted) > ROUNDING, inverted, ROUNDING)
