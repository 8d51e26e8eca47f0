import warnings

import numpy as np
import pytest
import scipy.signal

import critdelay as cd
from critdelay_solvers.margins import nearest
from reference.cases import CASES, having, swept, system
from reference.systems import backward_error, counts_by_roots, random_system


@pytest.mark.parametrize("name", having("radius"))
def test_reference_radii(name):
    for norm, expected in CASES[name]["radius"].items():
        radius = swept(name).stability_radius(norm)
        assert radius.value == pytest.approx(expected or np.inf, rel=1e-6)
        assert radius.kind == ("polished" if expected else "certified")


def test_the_papers_figures():
    radius = swept("paper_scalar").stability_radius()
    assert (round(radius.value, 3), round(radius.omega, 4)) == (2.896, 1.1139)
    np.testing.assert_allclose(radius.delays, [2.1078, 1.9853], atol=5e-5)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("nominal", [(0, 0), (0.05, 0.01), (1.3, 0.9), (0, 2)])
def test_the_radius_is_critical_and_no_curve_is_nearer(norm, nominal):
    result = swept("sipahi_olgac")
    radius = result.stability_radius(norm, nominal)
    assert backward_error(result.system, radius.delays[None], np.array([radius.omega])) < 1e-12
    vertices = np.concatenate([curve.delays for curve in result.curves()])
    assert radius.value <= np.linalg.norm(vertices - nominal, norm, axis=1).min() * (1 + 1e-9)
    assert radius.stable == (result.unstable_roots(nominal) == 0)


@pytest.mark.parametrize(("m", "seed"), [(2, 0), (2, 1), (3, 1), (3, 3), (4, 0), (4, 2)])
def test_no_ray_meets_a_critical_delay_inside_the_radius(m, seed):
    plant = random_system(seed, m, most_states=3)
    result = cd.sweep(plant, 1, workers=1)
    radii = {norm: result.stability_radius(norm).value for norm in (1, 2, np.inf)}
    for direction in np.random.default_rng(0).integers(0, 4, (25, m)):
        if direction.any():
            first = cd.margin(plant, direction).delays.min(initial=np.inf)
            for norm, value in radii.items():
                assert value <= first * np.linalg.norm(direction, norm) * (1 + 1e-9)


def test_the_radius_may_lie_outside_the_box():
    assert cd.sweep("paper_scalar", 0.1).stability_radius().value == pytest.approx(2.89557519)


@pytest.mark.parametrize(("name", "value"), [("tangent", np.pi), ("marginal_at_zero", 0)])
def test_touching_the_axis_is_critical(name, value):
    assert swept(name).stability_radius().value == pytest.approx(value)


def test_a_sheet_that_only_touches_the_axis_limits_the_radius():
    plant = cd.DelaySystem([*system("tangent").matrices, np.zeros((2, 2))])
    with pytest.warns(cd.CritdelayWarning, match="without crossing"):
        assert cd.sweep(plant, 5).stability_radius().value == pytest.approx(np.pi)


def test_an_unknown_norm_is_refused():
    with pytest.raises(cd.InputError, match="use 1, 2 or inf"):
        swept("paper_scalar").stability_radius(3)


def test_the_radius_does_not_slide_into_a_permanent_zero_root():
    # s^4 + 2 s^3 + s + (2 s^3 - s^2 - s + 1) (exp(-s h2) - exp(-s h1)), whose slope at 0 is
    # 1 + h1 - h2.
    plant = cd.quasi_polynomial([[1, 2, 0, 1, 0], [-2, 1, 1, -1], [2, -1, -1, 1]])
    with pytest.warns(cd.CritdelayWarning, match="permanent root"):
        result = cd.sweep(plant, 4)
    nearest = min(np.linalg.norm(curve.delays, axis=1).min() for curve in result.curves())
    assert result.stability_radius().value == pytest.approx(nearest, rel=1e-3)


def test_two_minima_close_to_the_nominal_point_are_both_tried():
    terms = [[6.94, 5.07, 144.2], [0.17, -6.79, 45.81], [2.27, -4.69, -19.52]]
    plant = cd.quasi_polynomial([[1, 1.481, 56.683, 69.616, 802.579, 789.165], *terms])
    radius = cd.sweep(plant, 2, workers=1).stability_radius("inf", [0.0331, 1.6265, 1.8255])
    assert radius.kind == "polished"
    assert radius.value < 0.04806


def quietly(plant, box=4):
    with warnings.catch_warnings(action="ignore", category=cd.CritdelayWarning):
        return cd.sweep(plant, box, workers=1)


def agents(damping):
    """Two oscillators in consensus: s = 0 is a root, and the margin is about the damping."""
    own, other = [[0, 1], [-1, -damping]], [[0, 0], [1, 0]]
    return cd.DelaySystem([np.kron(np.eye(2), own), np.kron([[0, 1], [1, 0]], other)])


@pytest.mark.parametrize("damping", [1e-2, 1e-5])
def test_a_crossing_at_small_phases_is_not_taken_for_the_permanent_root(damping):
    radius = quietly(agents(damping)).stability_radius()
    assert radius.value == pytest.approx(damping, rel=1e-4)
    assert radius.omega == pytest.approx(np.sqrt(2), rel=1e-4)


@pytest.mark.parametrize(
    "terms", [[[1, 0, 1, 1], [-1]], [[1, 0, 3, 2], [-1], [-1]], [[1, 1, 1, 1], [-1], [-1, 1, 0]]]
)
def test_a_marginal_system_with_a_permanent_root_is_called_marginal(terms):
    assert quietly(cd.quasi_polynomial(terms)).summary()["verdict"] == "marginal without delay"


@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize(
    ("plant", "nominal"),
    [
        (cd.DelaySystem([0, -1, 1]), (2, 1)),
        (cd.quasi_polynomial([[1, 0, -1], [1], [1, 0]]), (1, 0)),
        (cd.quasi_polynomial([[1, 0, 2], [-1], [1]]), (1, 1)),
    ],
)
def test_critical_nominal_delays_have_no_margin(plant, nominal, norm):
    radius = quietly(plant).stability_radius(norm, nominal)
    assert (radius.value, radius.stable) == (0, False)


@pytest.mark.filterwarnings("ignore:s = 0")
def test_root_counts_correct_a_radius_that_has_missed_a_sheet(monkeypatch):
    monkeypatch.setattr(nearest.Search, "consider", lambda *_, **__: None)
    result = quietly(agents(1e-2))
    radius = result.stability_radius()
    assert (radius.kind, radius.omega) == ("sampled", None)
    assert radius.value == pytest.approx(cd.margin(result.system).margin, rel=1e-9)
    assert "at most 0.0100003" in result.report(details=True)


@pytest.mark.parametrize(("order", "shares"), [(2, [1]), (3, [1]), (7, [1]), (2, [0.3, -0.7])])
def test_a_loop_whose_gain_is_one_only_at_rest_has_no_critical_delay(order, shares):
    _, butterworth = scipy.signal.butter(order, 1.3, analog=True)
    plant = cd.quasi_polynomial([butterworth, *butterworth[-1] * np.array(shares)[:, None]])
    summary = quietly(plant).summary()
    radius = summary["radius"]["2"]
    assert radius["value"] is None and radius["lower"] > 5 and radius["unproved"]
    # A change in the last bits would make very long delays critical, so those are not proved.
    assert summary["verdict"] == "stable without delay"
    assert cd.margin(plant).margin == np.inf


@pytest.mark.parametrize("excess", [1e-4, 1e-10])
def test_a_gain_just_above_one_has_its_slow_crossing(excess):
    # |s^2 + 2 s + 2|^2 = 4 + omega^4 on the axis.
    radius = quietly(cd.quasi_polynomial([[1, 2, 2], [np.sqrt(4 + excess)]])).stability_radius()
    assert radius.omega == pytest.approx(excess**0.25, rel=1e-3)


@pytest.mark.long
def test_a_slow_thin_island_far_outside_the_box_is_polished():
    plant = cd.DelaySystem([-1.683116, -0.050372, 0.586176, -0.175727, 0.87771])
    radius = quietly(plant, 2).stability_radius(np.inf)
    assert counts_by_roots(plant, [[20.19, 40.9, 20.19, 40.9]]) == [2]
    assert radius.kind == "polished" and radius.value < 40.9
