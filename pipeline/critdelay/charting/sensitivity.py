"""How much single entries of the matrices matter, whatever the units of the states and of time.

A change d of M[i, j] changes log det M by d X[j, i], where X = M^-1. Rescaling a state multiplies
these two by reciprocal factors.
"""

import numpy as np

from critdelay_solvers.core.balancing import balancing_exponents, rescaled
from critdelay_solvers.core.model import Model
from critdelay_solvers.phases import generic_phases

_MOST_DENSE = 200  # states; of a larger model no eigenvalue is computed
_ROWS_OF_LARGE = 16  # in which entries are examined, since each costs a solve
_SLOW = 1e-3  # of 1 / the longest lag: stands for a large model's slowest mode
_DAMPING = 1e-8  # keeps s off an undamped mode, beside which even rounding errors would matter


def effects(
    n: int, places: np.ndarray, values: np.ndarray, tau: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """For each chosen entry, its largest share in det M at the model's own frequencies.

    `places`, `values` and the lags `tau` are as in a `Sample`, and `chosen` holds indices into the
    first two. In a large model only the rows of the largest are examined, and the others get 0.
    """
    from scipy.sparse import csc_array, eye_array

    from critdelay_solvers.sparse_lu import sparse_lu

    slot, row, column = np.unravel_index(places, (2 * len(tau) + 1, n, n))
    by_size = row[chosen[np.argsort(-np.abs(values[chosen]))]]
    rows = np.unique(by_size if n <= _MOST_DENSE else by_size[:_ROWS_OF_LARGE])
    is_examined = np.isin(row[chosen], rows)
    examined = chosen[is_examined]
    loads = np.zeros((n, len(rows)), complex)
    loads[rows, np.arange(len(rows))] = 1

    z = np.exp(-1j * generic_phases(len(tau)))
    found = np.zeros(len(chosen))
    for s in (_DAMPING + 1j) * _frequencies(n, places, values, tau):
        terms = values * np.r_[-1, -z, s * z][slot]
        M = s * eye_array(n) + csc_array((terms, (row, column)), shape=(n, n))
        try:
            X = sparse_lu(M).solve(loads)
        except np.linalg.LinAlgError:
            return np.ones(len(chosen))  # At a root, every entry may decide.
        shares = terms[examined] * X[column[examined], np.searchsorted(rows, row[examined])]
        found[is_examined] = np.fmax(found[is_examined], np.abs(shares))
    return found


def _frequencies(n: int, places: np.ndarray, values: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """Those of the lags, and of one mode in each octave."""
    of_lags = 1 / tau[tau > 0]
    if n > _MOST_DENSE:
        return of_lags.min(initial=np.abs(values).max()) * np.array([_SLOW, 1])
    terms = len(tau)
    stack = np.zeros((2 * terms + 1, n, n))
    stack.flat[places] = values
    model = Model.of(list(stack[: terms + 1])).like(stack)
    model = model.like(rescaled(stack, balancing_exponents(model.A, model.H)))
    moduli = np.abs(np.linalg.eigvals(model.explicit(generic_phases(terms))))
    moduli = np.maximum(moduli, model.slow_scale)
    firsts = np.unique(np.frexp(moduli)[1], return_index=True)[1]
    return np.r_[of_lags, moduli[firsts]]
