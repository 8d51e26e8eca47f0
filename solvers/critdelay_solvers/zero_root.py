"""A root at s = 0. It is there for all delays or for none, since exp(-0 h) = 1.

Further real roots can pass through it, which no sweep over frequencies omega > 0 sees. They do so
where the first Taylor coefficient of the characteristic function at 0 vanishes; that coefficient
is a polynomial in the delays, of degree at most the root's multiplicity.
"""

import numpy as np
from numpy.polynomial import Polynomial

from critdelay_solvers.model import Model, generic_phases
from critdelay_solvers.tolerances import ROUNDING

_CONTOUR = 32
_NOISE = 1e-9  # of the largest Taylor term on the contour


def multiplicity(model: Model) -> int:
    """The multiplicity of s = 0 at general delays; 0 if it is no root."""
    if not _nullity(model):
        return 0
    terms = np.abs(_taylor(model, generic_phases(model.m)[None] / (2 * np.pi * _gap(model)))[0])
    return max(1, int(np.argmax(terms > _NOISE * terms.max())))


def passages(model: Model, direction: np.ndarray) -> np.ndarray:
    """The t > 0 at which another real root passes through 0, for h = t * direction."""
    order = multiplicity(model)
    if not order:
        return np.empty(0)
    unit = 1 / (_gap(model) * direction.max())
    nodes = np.linspace(0, 1, order + 1)
    values = _taylor(model, unit * nodes[:, None] * direction)[:, order].real
    polynomial = Polynomial.fit(nodes, values, order, domain=[-1, 1])
    roots = polynomial.trim(_NOISE * np.abs(values).max()).roots()
    return unit * np.sort(roots.real[(np.abs(roots.imag) < 1e-6) & (roots.real > _NOISE)])


def passage_plane(model: Model) -> np.ndarray | None:
    """c such that the passages lie on c[0] + c[1:] . h = 0; None if they lie on no plane."""
    order, gap = multiplicity(model), _gap(model)
    points = np.r_[np.zeros((1, model.m)), np.random.default_rng(0).random((3 * model.m, model.m))]
    values = _taylor(model, points / gap)[:, order].real
    values /= np.abs(values).max()
    design = np.c_[np.ones(len(points)), points]
    c = np.linalg.lstsq(design, values)[0]
    if np.abs(design @ c - values).max() > 100 * _NOISE:
        return None
    c[np.abs(c) < _NOISE] = 0
    return np.r_[c[0], c[1:] * gap]


def _nullity(model: Model) -> int:
    sigma = np.linalg.svd(model.A.sum(axis=0), compute_uv=False)
    return int((sigma <= 4 * ROUNDING * model.scale).sum())


def _gap(model: Model) -> float:
    """A frequency that is small beside the other roots at h = 0, and beside the delayed terms."""
    sizes = np.abs(np.linalg.eigvals(model.explicit(np.zeros(model.m))))
    return float(sizes[sizes > 1e-5 * model.scale].min(initial=model.norms[1:].sum() or 1.0))


def _taylor(model: Model, delays: np.ndarray) -> np.ndarray:
    """Taylor terms of det(s E(s) - A(s)) on a small circle, up to a factor common to all rows."""
    s = 0.25 * _gap(model) * np.exp(2j * np.pi * np.arange(_CONTOUR) / _CONTOUR)
    phases = -1j * s[:, None] * delays[:, None, :]
    sign, size = np.linalg.slogdet(s[:, None, None] * model.mass(phases) - model.matrix(phases))
    return np.fft.fft(sign * np.exp(size - size.max()), axis=1)
