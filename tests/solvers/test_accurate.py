from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from critdelay_solvers import accurate


@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
@pytest.mark.parametrize(("slices", "bits"), [(1, 68), (2, 90)])
@pytest.mark.parametrize("spread", [0, 60])
def test_a_product_that_cancels_keeps_its_digits_in_any_units(kind, slices, bits, spread):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 2))
    A = rng.normal(size=(8, 30))
    A -= A @ X @ np.linalg.pinv(X)
    units = 10.0 ** rng.uniform(-spread, spread, 30)
    A, X = A / units, X * units[:, None]
    exactly = np.vectorize(Fraction)
    exact = (exactly(A) @ exactly(X)).astype(float)
    error = np.abs(accurate.product(kind(A), X, slices) - exact)
    assert (error <= 2.0**-bits * np.abs(A) @ np.abs(X)).all()


def test_complex_columns_and_empty_rows_are_served():
    A = sp.csr_array([[1.0, -1, 0], [0, 0, 0]])
    found = accurate.product(A, np.array([[1 + 2j], [3j], [0]]))
    np.testing.assert_array_equal(found, [[1 - 1j], [0]])
