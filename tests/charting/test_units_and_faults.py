"""Charts do not depend on units or on last bits, and hide no fault of the package."""

import numpy as np
import pytest
import scipy.sparse as sp
import shapely

import critdelay as cd
from critdelay.charting import analysis, check, samples
from critdelay.inputs import adjustable
from critdelay_solvers.plane.batch import Batch
from reference.planted import in_units

pytestmark = pytest.mark.filterwarnings("ignore::critdelay.CritdelayWarning")
SCALAR, AXES = "x' = -k x(t - h)", {"k": (0.5, 2), "h": (0.5, 2)}


@pytest.mark.parametrize(("order", "T"), [(8, 1e4), (4, 1e9), (4, 1e-6)])
def test_a_chart_does_not_depend_on_the_unit_of_time(order, T):
    model = f"1 + k exp(-s h)/({T} s*({T} s + 1)^{order})"
    chart = cd.chart(model, {"k": (0.01, 0.5), "h": (T / 2, T)}, tolerance=1e-3)
    assert not chart.doubts and not chart.notes
    (curve,) = chart.curves()
    omega, (k, h) = curve.omega * T, curve.points.T
    assert k == pytest.approx(omega * (1 + omega**2) ** (order / 2), rel=1e-6)
    assert omega * h / T + order * np.arctan(omega) == pytest.approx(np.pi / 2, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_chart_does_not_depend_on_the_units_of_the_states(seed):
    units = 10.0 ** np.random.default_rng(seed).uniform(-20, 20, 3)

    def model(k, h):
        A0 = np.eye(3, k=1) - np.eye(3)
        return cd.DelaySystem(in_units([A0, -np.exp(k) * np.eye(3, k=-2)], units), delays=[h])

    chart = cd.chart(model, {"k": (0, 2), "h": (0, 2)}, tolerance=1e-3)
    assert not chart.doubts
    (curve,) = chart.curves()
    omega, (k, h) = curve.omega, curve.points.T
    assert np.exp(k) == pytest.approx((1 + omega**2) ** 1.5, rel=1e-6)
    assert omega * h + 3 * np.arctan(omega) == pytest.approx(np.pi, rel=1e-6)


def test_a_faint_entry_of_a_large_model_is_kept():
    n = 300
    A0 = sp.csr_array(-sp.eye_array(n) + sp.csr_array(([1e30], ([0], [1])), shape=(n, n)))
    A1 = sp.csr_array(([-4e-30], ([1], [0])), shape=(n, n))
    patch = samples.patch_at(samples.sample_of(cd.DelaySystem([A0, A1]), np.ones(1)))
    assert patch.value[patch.owner == 1].tolist() == [-4e-30]


def test_rounding_errors_in_place_of_a_zero_are_not_interpolated():
    def model(k, h):
        noise = (np.sin(k) ** 2 + np.cos(k) ** 2 - 1) / 3
        return cd.DelaySystem([[[0, 1], [noise, -1]], [[0, 0], [-k, noise]]], delays=[h])

    chart = cd.chart(model, AXES)
    assert not chart.doubts and len(chart._answer.atlas.patches) == 1


@pytest.mark.parametrize(("most", "lag"), [(30, 1), (28, 1), (30, 0.9), (12, 1)])
def test_boundaries_that_coincide_still_part_the_regions(most, lag):
    # On ki = 0 a real root and an undamped pair cross together.
    model = f"s (s^2 + 1) + kp s + ki exp(-{lag} s)"
    chart = cd.chart(model, {"kp": (0, most), "ki": (-10, 80)})
    assert not chart.doubts and not chart._answer.fallbacks
    for point, unstable in (([5, 2], 0), ([5, -2], 3), ([0.1, -0.5], 1), ([0.1, 0.5], 2)):
        inside = shapely.Point(point).within
        (region,) = [r for r in chart.regions() if inside(shapely.Polygon(r.boundary, r.holes))]
        assert region.unstable_roots == unstable


def test_the_loop_gain_at_an_undamped_pole_is_huge():
    A = np.array([[[[0.0, 1], [-1, 0]], [[0, 0], [1, 0]]]])
    batch = Batch(A, None, np.ones((1, 1)), np.ones((1, 1), int))
    assert 1e12 < np.abs(batch.loop_matrices(np.ones(1))).max() < np.inf


def faulty(*_):
    raise ZeroDivisionError("our own")


@pytest.mark.parametrize(
    ("module", "name"), [(check, "held_ray"), (samples, "model_of"), (adjustable, "as_system")]
)
def test_a_fault_of_the_package_is_not_taken_for_an_undefined_model(module, name, monkeypatch):
    monkeypatch.setattr(module, name, faulty)
    with pytest.raises(ZeroDivisionError, match="our own"):
        cd.chart(lambda k: cd.DelaySystem([0, -k], delay_names=["h"]), AXES)


@pytest.mark.parametrize("is_linearised", [False, True])
def test_the_users_function_may_raise_anything(is_linearised):
    def gain(k):
        if k > 1.8:
            raise KeyError("no such valve")
        return k

    def linear(k):
        return cd.DelaySystem([0, -gain(k)], delay_names=["h"])

    nonlinear = cd.linearise(lambda x, x_h, k: -gain(k) * x_h, 0, {"k": 1})
    chart = cd.chart(nonlinear if is_linearised else linear, AXES, tolerance=1e-2)
    assert "no such valve" in " ".join(chart.notes)
    assert chart.unstable_roots([[1, 1], [1.9, 1]]).tolist() == [0, -1]


def test_a_refused_part_of_the_check_is_recorded(monkeypatch):
    def refusing(*_):
        raise cd.UndecidedError("too many turns.")

    monkeypatch.setattr(check, "held_ray", refusing)
    (fallback,) = cd.chart(SCALAR, AXES)._answer.fallbacks
    assert "thin slivers" in fallback and "too many turns" in fallback


def test_a_second_attempt_is_recorded(monkeypatch):
    def losing_the_curves(*arguments):
        monkeypatch.undo()
        return [], analysis.assemble(*arguments)[1]

    monkeypatch.setattr(analysis, "assemble", losing_the_curves)
    chart = cd.chart(SCALAR, AXES)
    (fallback,) = chart._answer.fallbacks
    assert chart.self_check.passed and "finer tiles" in fallback
