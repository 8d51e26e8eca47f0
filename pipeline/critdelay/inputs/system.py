"""The system under study."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from critdelay.inputs.arrays import (
    Matrix,
    entries,
    is_sparse,
    real_array,
    real_matrix,
    size_of,
    to_sparse,
)
from critdelay.inputs.mass import divide
from critdelay_solvers.errors import InputError


@dataclass(frozen=True, init=False, repr=False, eq=False)
class DelaySystem:
    """E x'(t) + sum Hk x'(t - hk) = A0 x(t) + sum Ak x(t - hk), for k = 1..m and x in R^n.

    `matrices` is [A0, .., Am] and `neutral` is [H1, .., Hm]; a number is a 1x1 matrix.
    `mass` is E, which must be nonsingular: the equation is divided by it once, here.
    `delay_names` and `unit` label results and plots; `delays` are nominal values, if there are any.

    The system is immutable and holds copies: float64 arrays, or all `scipy.sparse.csr_array`
    if any matrix was given sparse. `neutral` is None when every Hk is zero.
    """

    matrices: tuple[Matrix, ...]
    neutral: tuple[Matrix, ...] | None
    name: str
    delay_names: tuple[str, ...]
    unit: str
    delays: tuple[float, ...] | None

    def __init__(
        self,
        matrices: Iterable[Any],
        neutral: Iterable[Any] | None = None,
        *,
        mass: Any = None,
        name: str = "system",
        delay_names: Sequence[str] | None = None,
        unit: str = "",
        delays: Any = None,
    ) -> None:
        A, H = _checked_matrices(matrices, neutral, mass)
        m = len(A) - 1
        vars(self).update(
            matrices=A,
            neutral=H if any(entries(Hk).any() for Hk in H) else None,
            name=_text(name, "name"),
            delay_names=_delay_names(delay_names, m),
            unit=_text(unit, "unit"),
            delays=None if delays is None else _nominal(delays, m),
        )

    @property
    def n(self) -> int:
        """The number of states."""
        return int(self.matrices[0].shape[0])

    @property
    def m(self) -> int:
        """The number of delays."""
        return len(self.matrices) - 1

    def __repr__(self) -> str:
        kind = "neutral" if self.neutral else "retarded"
        storage = ", sparse" if is_sparse(self.matrices[0]) else ""
        names = ", ".join(self.delay_names)
        return f"<DelaySystem {self.name!r}: n={self.n}, m={self.m} ({names}), {kind}{storage}>"

    def __eq__(self, other: object) -> bool:
        """Equal labels and equal entries, whether those are stored dense or sparse."""
        if not isinstance(other, DelaySystem):
            return NotImplemented
        ours, theirs = (s.matrices + (s.neutral or ()) for s in (self, other))
        return self._labels() == other._labels() and all(map(_equal, ours, theirs))

    def __hash__(self) -> int:
        return hash(self._labels())

    def _labels(self) -> tuple[object, ...]:
        return self.n, self.neutral is None, self.name, self.delay_names, self.unit, self.delays

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling drops the arrays' read-only flag.
        for matrix in state["matrices"] + (state["neutral"] or ()):
            _freeze(matrix)
        vars(self).update(state)


def _checked_matrices(
    matrices: Any, neutral: Any, mass: Any
) -> tuple[tuple[Matrix, ...], tuple[Matrix, ...]]:
    A = _listed(matrices, "matrices", "[A0, A1, ...]")
    m = len(A) - 1
    if m < 1:
        found = "only A0" if A else "no matrix"
        raise InputError(f"the system has {found}; it needs A0 and at least one delayed term, A1.")
    given = {f"A{k}": Ak for k, Ak in enumerate(A)}
    if neutral is not None:
        H = _listed(neutral, "neutral", "[H1, H2, ...]")
        if len(H) != m:
            raise InputError(
                f"neutral has length {len(H)}, but m = {m}; give one Hk for each delay, "
                "with zeros where a delay has no neutral term."
            )
        given |= {f"H{k}": Hk for k, Hk in enumerate(H, 1)}
    if mass is not None:
        given["E"] = mass
    checked = square_matrices(given)
    E = checked.pop("E", None)
    terms = list(checked.values())
    if E is not None:
        terms = divide(E, terms, "the mass matrix E")
    for matrix in terms:
        _freeze(matrix)
    return tuple(terms[: m + 1]), tuple(terms[m + 1 :])


def square_matrices(given: Mapping[str, Any]) -> dict[str, Matrix]:
    """Checked copies, square and of one size, and all sparse if any is. The keys name them."""
    checked = {label: real_matrix(value, label) for label, value in given.items()}
    first, reference = next(iter(checked.items()))
    for label, matrix in checked.items():
        if matrix.shape != (reference.shape[0],) * 2:
            contrast = "" if label == first else f", but {first} is {size_of(reference)}"
            raise InputError(
                f"{label} is {size_of(matrix)}{contrast}; "
                "all matrices must be square and of one size."
            )
    if any(map(is_sparse, checked.values())):
        return {label: to_sparse(matrix) for label, matrix in checked.items()}
    return checked


def _listed(value: Any, label: str, form: str) -> list[Any]:
    single = is_sparse(value) or getattr(value, "ndim", None) == 0
    if single or isinstance(value, str | bytes | Mapping | set) or not isinstance(value, Iterable):
        raise InputError(f"{label} must be a list, {form}, but its type is {type(value).__name__}.")
    return list(value)


def _freeze(matrix: Matrix) -> None:
    for part in (matrix.data, matrix.indices, matrix.indptr) if is_sparse(matrix) else (matrix,):
        part.flags.writeable = False


def _equal(A: Matrix, B: Matrix) -> bool:
    if is_sparse(A) or is_sparse(B):
        return (to_sparse(A) != to_sparse(B)).nnz == 0
    return np.array_equal(A, B)


def _text(value: Any, label: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{label} is {value!r}; it must be text, in quotes.")
    # Half a surrogate pair, from JSON or a file's name, could be neither printed nor stored.
    return value.encode(errors="replace").decode().strip()


def _delay_names(names: Any, m: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"h{k}" for k in range(1, m + 1))
    listed = [names] if isinstance(names, str) else _listed(names, "delay_names", '["h1", ...]')
    texts = tuple(_text(name, "a delay's name") for name in listed)
    if len(texts) != m or len(set(texts) - {""}) != m:
        raise InputError(
            f"delay_names is {list(texts)}, but m = {m}; give each delay one name of its own."
        )
    return texts


def _nominal(delays: Any, m: int) -> tuple[float, ...]:
    values = real_array(delays, "delays").ravel()
    if len(values) != m or (values < 0).any():
        raise InputError(
            f"delays is {values.tolist()}, but m = {m}; give one value >= 0 for each delay."
        )
    return tuple(values.tolist())
