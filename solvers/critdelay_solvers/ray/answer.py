"""What is known about a ray, and what must be said beside it."""

from dataclasses import dataclass, field, replace

import numpy as np

from critdelay_solvers.viewable import Plottable, Setting, reservations_mark

RIM = 1e-3
"""The share of a stable interval, at each end that may be critical, which its proof leaves out."""

CRITICAL_THROUGHOUT = (
    "a root stays on the imaginary axis all along this ray, although not for other delays: every "
    "point of the ray is critical, and none counts as stable."
)
_FURTHER_ZERO = (
    "a further root stays at s = 0 all along this ray, and is left out of the counts; at delays "
    "just beside the ray it may be unstable."
)
FRAGILE = (
    "the difference part is not strongly stable: arbitrarily small errors in the delays "
    "destabilise the system, so no delays count as stable."
)


@dataclass(frozen=True, repr=False)
class Ray(Plottable):
    """The answer for h = t * direction, 0 <= t <= max_delay."""

    direction: np.ndarray
    max_delay: float
    delays: np.ndarray
    """Every critical t, rising."""
    omega: np.ndarray
    """Its frequency; 0 where a real root passes through a permanent one at s = 0."""
    change: np.ndarray
    """Roots that enter the right half-plane there; 0 where they touch the axis and turn back."""
    stable_intervals: list[tuple[float, float]]
    margin: float
    """The system is stable for 0 < t < margin. It is 0 if small delays are unstable, inf if no t
    is critical, and NaN if all that is known is that it exceeds `max_delay`."""
    unstable_at_zero: int
    """Roots of the delay-free system with Re s > 0."""
    unstable_after_zero: int
    """The same for the smallest t > 0, which differs if the delay-free system is marginal; -1 if
    the system is not strongly stable."""
    fixed_on_axis: np.ndarray
    """Frequencies of roots that stay on the axis for all delays. The counts ignore them."""
    exhaustive: bool
    """Whether it is known that no stable interval begins beyond `max_delay`."""
    strongly_stable: bool
    """If false, arbitrarily small errors in the delays destabilise, and no interval is listed."""
    doubts: tuple[str, ...] = ()
    """Reasons to distrust the figures."""
    critical_throughout: bool = False
    """Whether a further pair of roots stays on the axis along this ray, so no t is stable."""
    system_notes: tuple[str, ...] = ()
    """How the system was formed, as by linearising; `notes` begins with these."""
    setting: Setting = field(default_factory=Setting, compare=False)
    assumptions: tuple[str, ...] = ()
    """What the proof of the stable intervals takes for granted; empty if nothing."""
    unproved: str = ""
    """What is not proved of them, beyond 0.1% at their ends, and why."""
    fallbacks: tuple[str, ...] = ()
    """A sentence for each method that had to stand in for another."""

    def __repr__(self) -> str:
        margin = f"margin={self.margin:.6g}"
        if np.isnan(self.margin):
            margin = f"margin>{self.max_delay:.6g}"
        if not self.strongly_stable:
            margin = "not strongly stable"
        counts = (
            f"stable intervals: {len(self.stable_intervals)}, critical delays: {len(self.delays)}"
        )
        mark = reservations_mark(self.doubts, self.notes, self.assumptions)
        return f"<Ray: {margin}, {counts}{mark}{'; see .unproved' * bool(self.unproved)}>"

    @property
    def notes(self) -> list[str]:
        """What must be said beside this answer."""
        general = [*self.system_notes, *reservations(self.strongly_stable, self.fixed_on_axis)]
        return [*general, CRITICAL_THROUGHOUT] if self.critical_throughout else general

    def doubting(self, doubts: tuple[str, ...]) -> "Ray":
        """The same ray with these further doubts, which come first."""
        return replace(self, doubts=tuple(dict.fromkeys(doubts + self.doubts)))


def remarks_on(ray: Ray) -> list[str]:
    """All that goes with its figures, wherever they are taken."""
    texts = [*ray.notes, *ray.doubts, ray.unproved, *ray.assumptions]
    return list(dict.fromkeys(filter(None, texts)))


def beside(ray: Ray, permanent: np.ndarray) -> Ray:
    """The ray of a system with these permanent roots, given that others may stay on the axis.

    More roots at s = 0 are left out like the first: second-order consensus has them wherever its
    delays are equal, and has a margin there all the same.
    """
    if len(ray.fixed_on_axis) <= len(permanent):
        return ray
    if np.count_nonzero(ray.fixed_on_axis) <= np.count_nonzero(permanent):
        return replace(ray, fixed_on_axis=permanent, doubts=(*ray.doubts, _FURTHER_ZERO))
    return replace(
        ray,
        stable_intervals=[],
        margin=0.0,
        fixed_on_axis=permanent,
        exhaustive=True,
        critical_throughout=True,
    )


def reservations(strongly_stable: bool, fixed_on_axis: np.ndarray) -> list[str]:
    """What must be said beside any answer about a system with these properties."""
    found = [] if strongly_stable else [FRAGILE]
    for omega, copies in zip(*np.unique(np.abs(fixed_on_axis), return_counts=True), strict=True):
        root = f"+-{omega:.6g}i" if omega else "0"
        multiplicity = copies // 2 if omega else copies
        repeated = f" of multiplicity {multiplicity}" if multiplicity > 1 else ""
        found.append(
            f"s = {root} is a permanent root{repeated}, whatever the delays. It is left out of all "
            "counts, so 'stable' means that every other root is."
        )
    return found
