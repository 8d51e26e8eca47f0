import numpy as np
import pytest

from critdelay_solvers import guarded


@pytest.mark.parametrize("singular", [[[1, 2], [2, 4]], [[0, 0], [0, 0]], [[0, 1j], [0, 0]]])
def test_one_singular_matrix_does_not_fail_its_stack(singular):
    stack = np.array([[[2, 0], [0, 4]], singular])
    for found in (guarded.inverse(stack), guarded.solve(stack, np.eye(2))):
        assert (found[0] == np.diag([0.5, 0.25])).all()
        assert np.isfinite(found[1]).all() and np.abs(found[1]).max() > 1e12
