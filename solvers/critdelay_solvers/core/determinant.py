"""Judge a model's basis, and a split of it, by det M(s) at every time scale.

The determinant is the same in all bases and units, and it holds all roots. An entry that is tiny
beside the norm may still carry a whole feedback loop, and the determinant shows that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.core.model import Model
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.tolerances import EPS, SAME_DETERMINANT, ZERO_WITHIN

_DIRECTION = np.exp(1.2j)  # of s: near the imaginary axis, but clear of the roots on it
_SPACING = 10.0  # the largest ratio of neighbouring frequencies


class Probes(NamedTuple):
    """Points s, from a model's norm down to its slowest frequency, each with general phases."""

    s: np.ndarray
    phases: np.ndarray
    """Shape (points, m)."""

    def matrices(self, model: Model) -> Iterator[np.ndarray]:
        """M at each point; one at a time, since it may be large."""
        for s, phases in zip(self.s, self.phases, strict=True):
            yield model.on_torus(s[None], phases[None])[0]


def probes_for(model: Model, slowest: float) -> Probes:
    """At least two points, of which none is below `slowest` unless the model's norm is."""
    slowest = float(np.clip(slowest, EPS * model.scale, model.scale))
    count = 2 + int(np.log(model.scale / slowest) / np.log(_SPACING))
    phases = generic_phases(count * model.m).reshape(count, model.m)
    return Probes(_DIRECTION * np.geomspace(slowest, model.scale, count), phases)


def rounding_errors(model: Model, probes: Probes) -> np.ndarray:
    """The relative error of det M at each point, if each entry of the matrices is rounded.

    It is EPS sum |M^-1|^T * sizes, by Jacobi's formula.
    """
    errors = [
        (np.abs(guarded.inverse(M)).T * (model.sizes + abs(s) * model.mass_sizes)).sum()
        for s, M in zip(probes.s, probes.matrices(model), strict=True)
    ]
    return EPS * np.array(errors)


def is_product(
    model: Model, parts: list[Model], probes: Probes, most: float = SAME_DETERMINANT
) -> bool:
    """Whether the parts' determinants multiply to the model's.

    They may differ by as much as errors of `ZERO_WITHIN` in the model's entries explain, up to a
    share of `most`.
    """
    allowed = np.minimum(ZERO_WITHIN / EPS * rounding_errors(model, probes), most)
    whole = _logarithms(model, probes)
    product = np.sum([_logarithms(part, probes) for part in parts], axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        return bool((np.abs(np.exp(product - whole) - 1) <= allowed).all())


def _logarithms(model: Model, probes: Probes) -> np.ndarray:
    signs, sizes = zip(*map(np.linalg.slogdet, probes.matrices(model)), strict=True)
    return np.array(sizes) + 1j * np.angle(signs)
