"""The answer to "is it stable for all delays in these ranges?"."""

from dataclasses import dataclass

import numpy as np

from critdelay_solvers.viewable import Viewable, proved, reservations_mark


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Viewable):
    """What `verify` found for the delays from `low` to `high`. It is true only if `stable` is."""

    stable: bool | None
    """True if stability is proved, False if there is a counterexample, None if undecided."""
    low: np.ndarray
    high: np.ndarray
    counterexample: np.ndarray | None = None
    """Delays in the ranges at which a root has Re s >= 0."""
    unstable_roots: int = 0
    """The roots with Re s > 0 there; 0 if they only reach the imaginary axis."""
    reason: str = ""
    """Why it is undecided."""
    notes: tuple[str, ...] = ()
    """What qualifies the word "stable" for this system."""
    doubts: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    """What the proof takes for granted; empty if nothing."""

    def __bool__(self) -> bool:
        return self.stable is True

    def __repr__(self) -> str:
        state = {True: "stable, proved", False: "not stable", None: "undecided"}[self.stable]
        if self.counterexample is not None:
            state += f" at {np.array2string(self.counterexample, precision=5, threshold=6)}"
        mark = reservations_mark(self.doubts, self.notes, self.assumptions)
        return f"<Verification: {state}{mark}>"

    def __str__(self) -> str:
        if self.stable:
            answer = f"Stable for all delays in these ranges ({proved(self.assumptions)})."
        elif self.counterexample is None:
            answer = f"Undecided: {self.reason}"
        else:
            where = ", ".join(f"{h:.6g}" for h in self.counterexample)
            roots = "a root lies on the imaginary axis"
            if self.unstable_roots:
                are = "root is" if self.unstable_roots == 1 else "roots are"
                roots = f"{self.unstable_roots} {are} in the right half-plane"
            answer = f"Not stable: at the delays ({where}), {roots}."
        remarks = [*(f"WARNING: {t}" for t in self.doubts), *(f"Note: {t}" for t in self.notes)]
        return "\n".join([answer, *(f"Assumed: {t}" for t in self.assumptions), *remarks])
