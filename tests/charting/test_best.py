"""The fastest decay of a neutral loop, whose rightmost roots lie close to its chains."""

import pytest

import critdelay as cd

FEEDTHROUGH = """
x1' = -0.08 x1 - 0.03 x2 + 0.2 x3 - 0.1 u(t - 5)
x2' = 0.2 x1 - 0.04 x2 - 0.005 x3 - 0.2 u(t - 5)
x3' = -0.06 x1 + 0.2 x2 - 0.07 x3 + 0.1 u(t - 5)
y1 = x1 + 3 u(t - 2.5) + 0.4 u(t - 5)
y2 = x2 + 4 u(t - 2.5) - 0.4 u(t - 5)
y3 = x3 + u(t - 2.5) - 0.4 u(t - 5)
u = k1 y1 + k2 y2 + 0.3837 y3
"""


def loop(k1, k2):
    return cd.equations(FEEDTHROUGH, parameters={"k1": k1, "k2": k2})


def test_the_roots_of_a_loop_with_delayed_feedthrough_are_listed():
    rightmost = cd.roots(loop(0.0409, 0.0612), count=2)[0]
    assert rightmost == pytest.approx(-0.0252549 + 0.0093620j, abs=1e-7)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:no root has")
def test_the_best_point_has_no_root_ahead_of_the_chains():
    best = cd.chart(loop, {"k1": (0.03, 0.05), "k2": (0.05, 0.07)}).best()
    assert best.decay == pytest.approx(0.0309, rel=1e-2)
    assert (cd.roots(loop(*best.point), count=1).real < -0.99 * best.decay).all()
