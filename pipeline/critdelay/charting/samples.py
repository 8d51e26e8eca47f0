"""The model's numbers at points of the plane, and the patch that passes through them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from critdelay.charting.sensitivity import effects
from critdelay.inputs.adjustable import Adjustable
from critdelay.inputs.system import DelaySystem, model_of
from critdelay_solvers.core.lags import Lags
from critdelay_solvers.errors import InputError
from critdelay_solvers.matrices import is_sparse
from critdelay_solvers.plane.patch import Patch, Series

_NEGLIGIBLE = 1e-5  # of the entries in its row and column: a smaller one needs no relative accuracy
_LEAST_VARIATION = 1e-4  # of an entry; rounding hides the details of less
_INDEPENDENT = 1e-11  # of the entries' scales
_LOWER_QUARTILE = 0.25


class Sample(NamedTuple):
    """The entries of A0..Aq and H1..Hq that are not zero, and the lags."""

    n: int
    K: np.ndarray
    places: np.ndarray
    """(slot * n + row) * n + column, in rising order."""
    values: np.ndarray
    tau: np.ndarray

    @property
    def form(self) -> tuple[int, tuple[int, ...], bytes]:
        """Samples can be interpolated if this is the same."""
        return self.n, self.K.shape, self.K.tobytes()


class Table(NamedTuple):
    """Samples of one form. Each row holds one's entries at all `places`, and then its lags."""

    n: int
    K: np.ndarray
    places: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, samples: list[Sample]) -> "Table":
        places = np.unique(np.concatenate([sample.places for sample in samples]))
        entries = np.zeros((len(samples), len(places)))
        for row, sample in zip(entries, samples, strict=True):
            row[np.searchsorted(places, sample.places)] = sample.values
        lags = np.array([sample.tau for sample in samples])
        return cls(samples[0].n, samples[0].K, places, np.c_[entries, lags])

    def scales(self, width: float) -> np.ndarray:
        """For each column, the error that could move a boundary by the whole square.

        That is its typical size, or less if it hardly varies over a patch of this `width`.
        """
        moduli = np.abs(self.rows)
        typical = np.sort(moduli, axis=0)[int(_LOWER_QUARTILE * len(moduli))]
        variation = np.ptp(self.rows, axis=0) / width
        scales = np.minimum(typical, np.maximum(variation, _LEAST_VARIATION * typical))

        entries = len(self.places)
        row, column = np.divmod(self.places % self.n**2, self.n)
        by_row, by_column = np.zeros((2, self.n))
        np.maximum.at(by_row, row, typical[:entries])
        np.maximum.at(by_column, column, typical[:entries])
        around = np.r_[np.sqrt(by_row[row] * by_column[column]), typical[entries:]]
        around = np.where(around > 0, around, moduli.max(axis=0))
        around[:entries] = self._without_units(around[:entries])
        return np.maximum(scales, _NEGLIGIBLE * around).clip(np.finfo(float).tiny)

    def _without_units(self, around: np.ndarray) -> np.ndarray:
        """The sizes beside which the entries are negligible, given those of their neighbours.

        An entry that is always far below its neighbours may be a rounding error, or may be in other
        units. If it matters to the determinant, its measure is the size at which it would decide.
        """
        entries, lags = np.split(self.rows, [len(self.places)], axis=1)
        extremes = entries[np.abs(entries).argmax(axis=0), np.arange(len(self.places))]
        is_fitted = (self.places >= self.n**2) | (np.ptp(entries, axis=0) > 0)
        faint = np.flatnonzero(is_fitted & (np.abs(extremes) < _NEGLIGIBLE * around))
        if not len(faint):
            return around
        effect = effects(self.n, self.places, extremes, lags.max(axis=0), faint)
        felt, effect = faint[effect > _NEGLIGIBLE], effect[effect > _NEGLIGIBLE]
        sizes = around.copy()
        sizes[felt] = np.abs(extremes[felt]) / np.minimum(effect, 1)
        return sizes


def sample_at(model: Adjustable, shares: np.ndarray) -> Sample | str:
    """The sample, or why the model is undefined at this point."""
    found = model.at_or_reason(shares)
    if isinstance(found, str):
        return found
    try:
        return sample_of(*found)
    except InputError as error:
        return str(error)


def sample_of(system: DelaySystem, delays: np.ndarray) -> Sample:
    divided = model_of(system).divided()
    n = divided.n
    if is_sparse(divided.A[0]):
        from scipy.sparse import vstack

        listed = vstack([*divided.A, *(divided.H or ())]).tocoo()
        listed.sum_duplicates()
        places, values = listed.row.astype(np.int64) * n + listed.col, listed.data
    else:
        entries = divided.stack.ravel()
        places = np.flatnonzero(entries)
        values = entries[places]
    return Sample(n, _independent(divided.lags), places, values, divided.lags.at(delays))


def _independent(lags: Lags) -> np.ndarray:
    """K with a column for each constant too, in an order that does not depend on their values."""
    needs_own = (lags.c > 0) | ~lags.K.any(axis=1)
    if not needs_own.any():
        return lags.K.astype(np.int64)
    constants = list(dict.fromkeys(lags.c[needs_own].tolist()))
    return np.c_[lags.K, (lags.c[:, None] == constants) & needs_own[:, None]].astype(np.int64)


def patch_through(
    table: Table,
    scales: np.ndarray,
    error: float,
    series: Callable[[np.ndarray], Series],
) -> Patch:
    """The patch with the fewest matrices that give the table's rows to within `error`.

    `series` interpolates or fits columns that have a value for each of the rows. The matrices are
    samples themselves, so entries that are zero or equal in the model stay exactly so.
    """
    slot, position = np.divmod(table.places, table.n**2)
    entries, lags = np.split(table.rows, [len(slot)], axis=1)
    matrices = [(position[slot == 0], entries[0, slot == 0])]
    varying = entries - entries[0] * (slot == 0)
    slots: list[int] = []
    weights = []
    for number in np.unique(slot).tolist():
        own = np.flatnonzero(slot == number)
        chosen, mixture = _spanning(varying[:, own] / scales[own], max(error / 10, _INDEPENDENT))
        matrices += [(position[own], varying[row, own]) for row in chosen]
        slots += [number] * len(chosen)
        weights.append(mixture)
    owner = np.repeat(np.arange(len(matrices)), [len(places) for places, _ in matrices])
    places, values = map(np.concatenate, zip(*matrices, strict=True))
    columns = series(np.concatenate([*weights, lags], axis=1))
    return Patch(table.n, owner, places, values, np.array(slots, int), table.K, columns)


def patch_at(sample: Sample) -> Patch:
    """The patch that is this sample all over the unit square."""
    table = Table.of([sample])

    def constant(columns: np.ndarray) -> Series:
        return Series(np.zeros(2), np.ones(2), columns[None])

    return patch_through(table, table.scales(1.0), 0.0, constant)


def _spanning(rows: np.ndarray, error: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows that span all others, by pivoted QR, and the weights that give each from those."""
    R, order = scipy.linalg.qr(rows.T, mode="r", pivoting=True)
    rounding = 1e-15 * abs(R[0, 0])
    rank = int((np.abs(np.diag(R)) > max(error, rounding)).sum())
    weights = np.empty((len(rows), rank))
    if rank:
        weights[order] = scipy.linalg.solve_triangular(R[:rank, :rank], R[:rank]).T
    return order[:rank], weights
