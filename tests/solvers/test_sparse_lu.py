import numpy as np
import pytest
import scipy.sparse as sp

import critdelay as cd
from critdelay_solvers import sparse_lu
from critdelay_solvers.core.mass import check_regular

BANDS = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(3000, 3000), format="csr")
POINT = sp.csr_array(([-1.0], ([5], [5])), BANDS.shape)


def test_a_singular_matrix_is_called_singular():
    singular = sp.block_diag([BANDS, np.ones((2, 2))])
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        sparse_lu.sparse_lu(singular)
    with pytest.raises(cd.InputError, match="E is singular"):
        check_regular(singular, "E")


@pytest.mark.parametrize(
    "work",
    [
        lambda: check_regular(BANDS, "E"),
        lambda: cd.margin(cd.DelaySystem([BANDS, POINT])),
        lambda: cd.margin(cd.DelaySystem([1e7 * BANDS, -sp.eye_array(3000)])),
        lambda: cd.roots(cd.DelaySystem([BANDS, POINT]), 1),
    ],
    ids=["mass", "loop", "full rank", "roots"],
)
def test_lack_of_memory_is_not_called_singular(work, monkeypatch):
    def exhausted(*_, **__):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173")

    monkeypatch.setattr(sparse_lu, "splu", exhausted)
    with pytest.raises(MemoryError, match="do not fit in memory"):
        work()
