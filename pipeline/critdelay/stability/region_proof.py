"""Prove the stable regions of a chart, all but a thin rim along their edges.

The regions are laid on a raster. Branch and bound then shows that no critical point lies on a pixel
that is clear of their edges, and one count for each connected set of such pixels shows it stable.
So the proof owes nothing to the curves but the choice of pixels.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from critdelay.stability.regions import Region
from critdelay.stability.self_check import SelfCheck, outcome
from critdelay.stitch.branches import Box
from critdelay.sweeping.progress_bar import stage
from critdelay_solvers.batching import expand
from critdelay_solvers.certify.count import UNDECIDED
from critdelay_solvers.certify.sets import Raster
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.phases import wrap
from critdelay_solvers.proof.allowance import Allowance
from critdelay_solvers.proof.critical import Suspects, crossings_beside
from critdelay_solvers.proof.prover import Proof, Prover
from critdelay_solvers.tolerances import ILL_CONDITIONED

_PIXELS = 200  # along each side of the rectangle round the stable regions
_ERRORS_A_PIXEL = 3  # a pixel is at least so many times the curves' error
_BUDGET = 0.9  # seconds for each core
_PORTION = 0.25  # of the time that is left, if there is a limit
_FIRST_STAGE = 0.125  # seconds
_ATTEMPTS = {1: 0.55, 3: 0.78, 7: 1.0}  # pixels left out beside an edge: until this share of time
_MOST_PARTS = 60  # connected sets of pixels; each costs a count
_TURNS_TRIED = 20  # of each phase, when a missed crossing is looked for
_COUNTED = "the proof counts unstable roots in a stable region"
_TOO_FINE = "the stable regions are too fine for a proof at this scale; a smaller max_delay helps."


@dataclass(frozen=True)
class RegionProof:
    """How much of the stable regions is proved to be stable."""

    share: float = 0.0
    """Of their area."""
    rim: tuple[float, ...] = ()
    """For each delay, the distance from a region's edge beyond which all is proved; empty if no
    such statement holds."""
    obstacle: str = ""
    """Why nothing is proved."""


@stage("proving the stable regions")
def prove_regions(
    prover: Prover, box: Box, stable: list[Region], error: float
) -> tuple[RegionProof, SelfCheck]:
    """The proof for these regions in the box, and a failed check if it shows one to be wrong."""
    rings = [ring for region in stable for ring in (region.boundary, *region.holes)]
    edges = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    low, high = edges.min(axis=(0, 1)), edges.max(axis=(0, 1))
    shape = ((high - low) / (_ERRORS_A_PIXEL * error * box.sides)).clip(1, _PIXELS).astype(int)
    pixel = (high - low) / shape
    on_box = ((edges == 0).all(axis=1) | np.isclose(edges, box.sides, 1e-12, 0).all(axis=1)).any(1)
    critical = edges[~on_box]
    if not low.any() and not box.lower.any() and _is_marginal(prover.problem):
        # The curve through the origin may touch the box there, and so not be drawn.
        critical = np.concatenate([critical, np.zeros((1, 2, 2))])
    depth = _inside((edges - low) / pixel, shape) * _depth((critical - low) / pixel, shape)
    return _prove_pixels(prover, box, depth, low, pixel, sum(region.area for region in stable))


def _is_marginal(problem: Problem) -> bool:
    """Whether a pair of roots is on the axis without delay, or next to it."""
    values = np.linalg.eigvals(problem.core.explicit(np.zeros(problem.m)))
    return bool((np.abs(values.real) < ILL_CONDITIONED * np.abs(values.imag)).any())


def _prove_pixels(
    prover: Prover, box: Box, depth: np.ndarray, low: np.ndarray, pixel: np.ndarray, area: float
) -> tuple[RegionProof, SelfCheck]:
    """Prove the pixels beyond some depth, the least that the time allows."""
    proof, obstacle = None, _TOO_FINE
    chosen, whole = depth > 0, True
    allowance = Allowance(_BUDGET, portion=_PORTION)
    for width, share in _ATTEMPTS.items():
        chosen, is_all = _largest_parts(chosen & (depth > width))
        whole &= is_all
        if not chosen.any():
            break
        raster = _raster(box, chosen, low, pixel)
        if proof is None:
            proof = Proof(prover.system, raster, allowance)
        else:
            proof.cover.shrink(raster.chosen)
        proof.advance(share, _FIRST_STAGE, f"all but a rim of {width} pixels")
        if not proof.cover.open:
            claim = proof.claim()
            counted = claim.counts != UNDECIDED
            check = outcome(raster.anchors[counted], claim.counts[counted] > 0, _COUNTED)
            if not claim.stable:
                return RegionProof(obstacle=claim.obstacle), check
            rim = tuple(((width + 1) * pixel).tolist()) if whole else ()
            share = min(float(raster.chosen.sum() * pixel.prod() / area), 1.0)
            return RegionProof(share, rim), check
        if len(missed := _critical_on(prover, proof.suspects(), raster, box)):
            wrong = np.ones(len(missed), bool)
            return RegionProof(), outcome(missed, wrong, "a root crosses inside a stable region")
        obstacle = proof.shortfall
    return RegionProof(obstacle=obstacle), SelfCheck()


def _raster(box: Box, chosen: np.ndarray, low: np.ndarray, pixel: np.ndarray) -> Raster:
    """In all the delays, of which the box may hold some."""
    edges = [np.array([held, held]) for held in box.lower]
    for side, k in enumerate(np.flatnonzero(box.free)):
        edges[k] = box.lower[k] + low[side] + pixel[side] * np.arange(chosen.shape[side] + 1)
    return Raster(tuple(edges), chosen.reshape([len(own) - 1 for own in edges]))


def _inside(edges: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The pixels whose centres are enclosed by an odd number of rings, by a scan along rows."""
    first, last = np.ceil(np.sort(edges[:, :, 0], axis=1).T - 0.5).astype(int)
    edge, offset = expand(last - first)
    row = first[edge] + offset
    start, end = edges[edge, 0], edges[edge, 1]
    share = (row + 0.5 - start[:, 0]) / (end[:, 0] - start[:, 0])
    column = np.ceil(start[:, 1] + share * (end[:, 1] - start[:, 1]) - 0.5).astype(int)
    toggles = np.zeros(shape + 1, int)
    np.add.at(toggles, (row, column), 1)
    return toggles.cumsum(axis=1)[:-1, :-1] % 2 == 1


def _depth(edges: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """For each pixel, the steps of a king to the nearest one that an edge runs through."""
    if not len(edges):
        return np.full(shape, _PIXELS)
    steps = np.ceil(2 * np.abs(edges[:, 1] - edges[:, 0]).max(axis=1)).astype(int) + 1
    edge, step = expand(steps)
    points = edges[edge, 0] + (step / steps[edge])[:, None] * (edges[edge, 1] - edges[edge, 0])
    clear = np.ones(shape, bool)
    clear[tuple(points.astype(int).clip(0, shape - 1).T)] = False
    return ndimage.distance_transform_cdt(clear, "chessboard")


def _largest_parts(chosen: np.ndarray) -> tuple[np.ndarray, bool]:
    """The largest connected sets of these pixels, and whether those are all."""
    labels, count = ndimage.label(chosen)
    largest = 1 + np.argsort(-np.bincount(labels.ravel())[1:])[:_MOST_PARTS]
    return np.isin(labels, largest), count <= _MOST_PARTS


def _critical_on(prover: Prover, suspects: Suspects, raster: Raster, box: Box) -> np.ndarray:
    """Critical delays on the chosen pixels, from Newton's method beside the open cells."""
    found = [np.empty((0, len(box.lower)))]
    blocks = prover.problem.blocks.moving if box.free.all() else []
    for _, phases, omega in crossings_beside(blocks, suspects):
        turns = np.argwhere(np.ones((_TURNS_TRIED, _TURNS_TRIED)))
        delays = (wrap(phases) + 2 * np.pi * turns[:, None]) / omega[:, None]
        delays = delays.reshape(-1, 2)
        found.append(delays[raster.touches(delays, delays)])
    return np.concatenate(found)
