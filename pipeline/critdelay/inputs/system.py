"""The system under study."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class DelaySystem:
    """x'(t) + sum Hk x'(t - hk) = A0 x(t) + sum Ak x(t - hk)."""

    def __init__(
        self,
        matrices: Sequence[Any],
        neutral: Sequence[Any] | None = None,
        *,
        name: str = "system",
        delay_names: Sequence[str] | None = None,
        unit: str = "",
        delays: Sequence[float] | None = None,
    ) -> None:
        self.matrices = tuple(np.atleast_2d(np.array(A, float)) for A in matrices)
        self.neutral = neutral and tuple(np.atleast_2d(np.array(H, float)) for H in neutral)
        self.n, self.m = self.matrices[0].shape[0], len(self.matrices) - 1
        self.name, self.unit, self.delays = name, unit, delays
        self.delay_names = tuple(delay_names or (f"h{k + 1}" for k in range(self.m)))
