"""A chart of root counts, against peers that solve for the roots at each pixel."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import critdelay as cd
from benchmarks.measure import Row, duration, in_turns

PIXELS, SAMPLE, ROUNDS = 200, 150, 9

# Haag, Muenz and Allgoewer 2009, example 7.
SIPAHI_OLGAC = cd.DelaySystem(
    [
        [[-1, 13.5, -1], [-3, -1, -2], [-2, -1, -4]],
        [[-5.9, 0, 0], [2, 0, 0], [2, 0, 0]],
        [[0, 7.1, -70.3], [0, -1, 5], [0, 0, 6]],
    ],
    name="sipahi_olgac",
)


def against_peers() -> Iterator[Row]:
    yield _chart(cd.example("paper_scalar"), 30)
    yield _chart(SIPAHI_OLGAC, 2.5)


def _chart(system: cd.DelaySystem, box: float) -> Row:
    axis = box * (np.arange(PIXELS) + 0.5) / PIXELS
    pixels = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)

    def chart() -> np.ndarray:
        return cd.sweep(system, box, workers=1).unstable_roots(pixels)

    some = np.random.default_rng(0).choice(len(pixels), SAMPLE, False)
    solvers = _peers(system)
    samples = [partial(_counts, count, pixels[some]) for count in solvers.values()]
    ours, *theirs = in_turns([chart, *samples], ROUNDS)
    peers = {name: t * len(pixels) / SAMPLE for name, t in zip(solvers, theirs, strict=True)}
    fastest = min(peers, key=lambda name: peers[name])
    counts = chart()[some]
    agreement = ", ".join(
        f"{name} on {(counts == _counts(count, pixels[some])).sum()}"
        for name, count in solvers.items()
    )
    baseline = f"{fastest}: {duration(peers[fastest])}, scaled from {SAMPLE} pixels"
    baseline += f" (agreeing: {agreement})"
    work = f"{PIXELS} x {PIXELS} chart of `{system.name}`, from the matrices"
    return Row(work, duration(ours), baseline, peers[fastest] / ours, 100, True)


def _peers(system: cd.DelaySystem) -> dict[str, Callable[[np.ndarray], int]]:
    import tdcpy
    import tdscontrol

    listed = [np.array(A, order="F") for A in system.matrices]
    stacked = np.stack(listed, axis=2)
    return {
        "tdscontrol": lambda h: _unstable(tdscontrol.roots(tdscontrol.tds(listed, [0, *h]), 0.0)),
        "tdcpy": lambda h: _unstable(tdcpy.roots(tdcpy.RDDE(stacked, np.r_[0, h]), r=0.0)[0]),
    }


def _counts(count: Callable[[np.ndarray], int], pixels: np.ndarray) -> list[int]:
    return [count(h) for h in pixels]


def _unstable(roots: list[complex]) -> int:
    return int((np.real(roots) > 0).sum())
