"""Show that I - G (Z - kappa) is regular while s and each z_j range over discs.

Let z_j - kappa_j = c_j + Delta_j with |Delta_j| <= r_j, and let W be a rough inverse of
I - value c. Then W (I - G (Z - kappa)) = I - R - W U, where R is the residual of W, and

    U = value Delta + d slope (c + Delta) + leftover.

So a null vector y needs y = (R + W U) y.
"""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.response import Enclosure
from critdelay_solvers.certify.rounding import MOST_DELAYS, TINY, Perron, gamma, rough_inverse

_SQUARINGS = 3  # the bound on a norm exceeds it by a factor of at most r^(1 / 32)


class Discs(NamedTuple):
    """Where each channel's z lies, but for rounding. All have the shape (cells, r)."""

    centres: np.ndarray
    radii: np.ndarray
    phases: np.ndarray
    """A bound on the |s tau| that they were computed from, by which their rounding grows."""


def on_arcs(middle: np.ndarray, half: np.ndarray) -> Discs:
    """For z = exp(-i phase), with the phase within `half` of `middle`.

    An arc of half-angle a <= pi / 2 lies in the disc on its chord, of radius sin a.
    """
    angle = np.minimum(half, np.pi / 2)
    phases = np.where(half > np.pi, 0, np.abs(middle) + half)  # A whole circle has no error.
    return Discs(np.cos(angle) * np.exp(-1j * middle), np.sin(angle), phases)


def following(
    G: Enclosure, s: np.ndarray, lags: np.ndarray, half: np.ndarray, kappa: np.ndarray
) -> tuple[Enclosure, Discs]:
    """For z = exp(-s tau) with Re s >= 0, s in G's disc, and tau within `half` of `lags`.

    There |z| <= 1, so z is within (d tau)^2 / 2 + |s| half of z0 - d tau z0. The part that is
    linear in d joins G, whose own slope it may cancel, as it does beside a root at s = 0. So the
    two results enclose only the product G (Z - kappa), and not each factor.
    """
    d, modulus = G.reach[:, None], np.abs(s)[:, None]
    radii = (d * lags) ** 2 / 2 + (modulus + d) * half
    small = d * lags + radii < 1
    centres, phases = np.where(small, [np.exp(-s[:, None] * lags), modulus * lags], 0)
    z = Discs(centres, np.where(small, radii, 1), phases.real)
    rate = np.where(small, -lags * centres / (centres - kappa), 0)[:, None]
    share = (z.radii / np.abs(centres - kappa) + gamma(MOST_DELAYS) * (1 + z.phases))[:, None]
    d = d[:, None]
    rest = G.rest + d * np.abs(rate) * (np.abs(G.value) * share + d * np.abs(G.slope) + G.rest)
    return Enclosure(G.value, G.slope + G.value * rate, rest, G.reach), z


class Perturbed(NamedTuple):
    """The terms of the equation above, for each cell."""

    G: Enclosure
    W: np.ndarray
    gains: np.ndarray
    """W @ value."""
    residual: np.ndarray
    """Bounds R."""
    leftover: np.ndarray
    """Bounds that part of U. Times |X|, it also covers the rounding errors of any product X U."""
    centres: np.ndarray
    radii: np.ndarray
    moduli: np.ndarray
    """Bounds on |c + Delta|. These three have the shape (cells, 1, r)."""

    def take(self, rows: np.ndarray) -> "Perturbed":
        return Perturbed(self.G.take(rows), *(part[rows] for part in self[1:]))

    def by_s(self, X: np.ndarray) -> np.ndarray:
        """A bound on the entries of X U, but for the part X value Delta."""
        sloped = np.abs(X @ self.G.slope) * (self.G.reach[:, None, None] * self.moduli)
        return sloped + np.abs(X) @ self.leftover

    def bound(self, X: np.ndarray) -> np.ndarray:
        """A bound on the entries of X U."""
        return np.abs(X @ self.G.value) * self.radii + self.by_s(X)

    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """Two matrices whose sum bounds |R + W U|: that due to the z_j, and all else."""
        return np.abs(self.gains) * self.radii, self.by_s(self.W) + self.residual


def perturbed(G: Enclosure, z: Discs, kappa: np.ndarray) -> Perturbed:
    identity, rounding = np.eye(len(kappa)), gamma(len(kappa))
    centres, radii = (z.centres - kappa)[:, None], z.radii[:, None]
    # The error of each c_j: from the exponential and from products with it, then from its phase.
    blur = 2 * rounding * (1 + np.abs(kappa)) + gamma(MOST_DELAYS) * z.phases[:, None]
    moduli = np.abs(centres) + radii + blur
    sizes = np.abs(G.value) + G.reach[:, None, None] * np.abs(G.slope)
    # The last term is for the rounding of the residual.
    leftover = G.rest * moduli + sizes * blur + rounding * identity
    W = rough_inverse(identity - G.value * centres)
    gains = W @ G.value
    residual = np.abs(identity - W + gains * centres)
    return Perturbed(G, W, gains, residual, leftover, centres, radii, moduli)


def scaled_gain(loop: Perturbed, vectors: Perron) -> np.ndarray:
    """A bound on ||D (R + W U) D^-1||, for a diagonal D that commutes with Delta (Doyle, 1982).

    With D from the Perron vectors it is up to sqrt(r) times below the bound entry by entry, since
    it lets entries of different phase cancel.
    """
    D = np.sqrt(vectors.left / vectors.right)
    scaling = D[:, :, None] / D[:, None, :]
    by_z = _norm(scaling * loop.gains * loop.radii)
    by_s = loop.G.reach * _norm(scaling * (loop.W @ loop.G.slope) * loop.moduli)
    rest = scaling * (np.abs(loop.W) @ loop.leftover + loop.residual)
    return by_z + by_s + np.linalg.norm(rest, axis=(1, 2))


def _norm(matrices: np.ndarray) -> np.ndarray:
    """An upper bound on each spectral norm, from the Frobenius norm of a power of S^H S."""
    size = _frobenius(matrices) + TINY
    S = matrices / size[:, None, None]
    power = S.conj().swapaxes(1, 2) @ S
    for _ in range(_SQUARINGS):
        power = power @ power
    return size * _frobenius(power) ** (0.5 ** (_SQUARINGS + 1))


def _frobenius(matrices: np.ndarray) -> np.ndarray:
    parts = np.ascontiguousarray(matrices, complex).view(float)
    return np.sqrt(np.einsum("pij,pij->p", parts, parts))
