import numpy as np
import pytest

from critdelay.sweeping.job import make_job
from critdelay.sweeping.plan import Plan, phases
from critdelay.sweeping.tasks import solve_task
from store.cubes import random_system


@pytest.mark.parametrize(
    "plan",
    [Plan((), ()), Plan((16,), (3,)), Plan((5, 8), (1, 3)), Plan((3, 4, 5), (2, 4, 5))],
    ids=str,
)
def test_mirrored_nodes_get_the_crossings_of_a_direct_solve(plan):
    job, total = make_job([random_system(4, len(plan.grid) + 1, seed=1)], "auto"), 0
    for task in plan.tasks():
        for chunk, found in solve_task(job, plan, task).items():
            direct = job.solve(0, phases(plan.indices(plan.span(chunk)), plan.grid)).positive()
            for name in ("node", "status", "direction", "multiplicity"):
                np.testing.assert_array_equal(getattr(found, name), getattr(direct, name))
            np.testing.assert_allclose(found.omega, direct.omega, rtol=1e-8)
            np.testing.assert_allclose(np.exp(1j * found.theta), np.exp(1j * direct.theta), 1e-8)
            np.testing.assert_allclose(found.gradient, direct.gradient, rtol=1e-6)
            total += len(found)
    assert total > 0
