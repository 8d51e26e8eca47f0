"""A member of a family as its pictures see it: from its record, with nothing worked out again."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from critdelay.result.record import radius_in
from critdelay.result.single import Result
from critdelay.stability.radius import check_norm
from critdelay.stability.self_check import SelfCheck
from critdelay.store.answers import check_from
from critdelay.store.records import Record
from critdelay_solvers.margins.radius import Radius
from critdelay_solvers.ray.answer import Ray


class Member:
    """Serves as a `Result`, to which it leaves whatever the record does not hold.

    `ray` gives its ray up to a delay, which the family solves for all members at once.
    """

    def __init__(
        self, record: Record, result: Callable[[], Result], ray: Callable[[float], Ray]
    ) -> None:
        self._record, self._make_result, self._ray = record, result, ray
        self.max_delay: tuple[float, ...] = tuple(record["max_delay"])
        self.notes: tuple[str, ...] = tuple(record["notes"])
        self.doubts: tuple[str, ...] = tuple(record["doubts"])
        self.assumptions: tuple[str, ...] = tuple(record["assumptions"])
        self.self_check: SelfCheck = check_from(record["self_check"])

    def stability_radius(self, norm: Any = 2, nominal: Any = None) -> Radius:
        if nominal is not None:
            return self._result.stability_radius(norm, nominal)
        return radius_in(self._record, check_norm(norm))

    def margin(self, direction: Any = None, max_delay: Any = None) -> Ray:
        if direction is not None or max_delay is None:
            return self._result.margin(direction, max_delay)
        return self._ray(float(max_delay)).doubting(self.doubts)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._result, name)

    @cached_property
    def _result(self) -> Result:
        return self._make_result()
