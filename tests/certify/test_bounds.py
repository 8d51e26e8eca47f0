"""Each bound holds what it claims to, where it is tight. `weaken.py` tries these tests."""

from fractions import Fraction
from itertools import permutations

import mpmath as mp
import numpy as np
import pytest

from critdelay_solvers.certify import bounds, rounding, second_order, zones
from critdelay_solvers.certify.equation import Basis, Equation
from critdelay_solvers.certify.loop import Factors, loop_of
from critdelay_solvers.certify.response import DenseResponse, Enclosure, ModalResponse, Plant
from critdelay_solvers.certify.rounding import Enclosed
from critdelay_solvers.certify.sets import Ball, Raster

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
exact = np.vectorize(Fraction, [object])
precise = np.vectorize(mp.mpc, [object])
SAMPLES = 4000


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(50):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def unit(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def ends(rng, *shape):
    """Numbers from -1 to 1, most of them at an end."""
    return rng.uniform(-3, 3, shape).clip(-1, 1)


@pytest.mark.parametrize("short", ["left", "right", "neither", "both"])
def test_a_product_that_cancels_holds_the_exact_one(short, rng):
    left, right = rng.normal(size=(2, 30, 30))
    if short in ("left", "both"):
        left = np.rint(8 * left)
    right = np.rint(8 * right) if short in ("right", "both") else np.linalg.inv(left)
    left = np.linalg.inv(right) if short == "right" else left
    found = Enclosed.exactly(right).after(left)
    assert (abs(exact(left) @ exact(right) - exact(found.centre)) <= found.radius).all()
    off_diagonal = found.radius[~np.eye(30, dtype=bool)]
    assert short == "both" or off_diagonal.max() < 1e-17
    assert (found.radius[found.centre == 0] == 0).all() or short != "both"


def test_a_product_allows_for_what_its_low_parts_lose_in_some_order_of_the_sum():
    least = 2.0**-100
    rows = np.array(list(permutations([1, -1, 2.0**-30, -(2.0**-30), least])))
    ones = np.ones((5, 1))
    for found in (Enclosed.exactly(rows).before(ones), Enclosed.exactly(ones).after(rows)):
        assert (np.abs(found.centre - least) <= found.radius).all()


def test_a_product_and_a_dropped_entry_carry_their_radii():
    given = Enclosed(np.array([[1.0, -2]]), np.array([[0.5, 0.25]]))
    assert given.before(np.array([[2.0], [-4]])).radius >= 2
    assert given.without(np.array([[False, True]])).radius.tolist() == [[0.5, 2.25]]


def test_the_tests_on_nonnegative_matrices_never_pass_a_radius_of_one(rng):
    N = rng.random((200, 4, 4)) ** 8
    N /= np.abs(np.linalg.eigvals(N)).max(axis=1)[:, None, None]
    loads = rng.random((200, 4, 2))
    assert (rounding.perron(N).radius >= rounding.LIMIT).all()
    assert np.isinf(rounding.geometric_sum(N, loads)).all()
    for share in (0.5, 0.97):
        found = rounding.geometric_sum(share * N, loads)
        assert (found >= np.linalg.solve(np.eye(4) - share * N, loads)).all()
        assert np.isfinite(found).all() or share > 0.9


def test_the_argument_of_a_determinant_goes_past_pi(rng):
    Y = np.triu(normal(rng, 1, 12, 12), 1) + np.diag(np.full(12, -0.6j))
    assert rounding.argument(Y) == pytest.approx(12 * np.arctan(0.6))


def equation(A, E=None, radius=0.0):
    A = np.array(A, float)
    E = np.r_[np.eye(len(A[0]))[None], 0 * A[1:]] if E is None else E
    terms = np.array([A, E])
    return Equation(Enclosed(terms, radius + 0 * terms), np.eye(len(A) - 1), np.zeros(len(A) - 1))


@pytest.mark.parametrize(
    ("A", "E", "radius", "stable"),
    [
        ([-1, 0.99], [1, 0], 1e-9, True),
        ([-1, 0.99], [1, 0], 0.006, False),
        ([-1, -1], [1, 0], 0, True),
        ([-1, -1], [1, 0], 1e-17, False),
        ([-1, 1], [1, 0], 0, False),
        ([-1, -1.0000000000000002], [1, 0], 0, False),
        ([-1, 0.5], [-1, 0], 0, False),
        ([-1, 0.5], [1, 0.5], 0, True),
        ([-1, 0.5], [1, 1.01], 0, False),
    ],
)
def test_only_a_dominant_diagonal_is_plainly_stable(A, E, radius, stable):
    scalar = equation(np.reshape(A, (2, 1, 1)), np.reshape(E, (2, 1, 1)), radius)
    assert scalar.is_plainly_stable() is stable


def test_a_split_keeps_every_eigenvalue_within_its_blocks():
    A = np.ones((3, 3)) + np.diag([0, 0.0, 0])
    parts = equation([A, 0 * A]).in_basis(Basis(np.eye(3), np.eye(3), np.arange(3)))
    assert max(part.terms.size[0, 0, 0, 0] for part in parts) >= 3


def misses(G, true, d):
    """How far each true G is from the linear one, as a share of the rest."""
    linear = precise(G.value) + precise(d)[:, None, None] * precise(G.slope)
    return (abs(true - linear).astype(float) / G.rest).max()


def plant(rng, kind, uncertain):
    """Three states and two channels; one of its three parts may be uncertain by 0.1%."""
    pattern = np.eye(3) if kind is ModalResponse else 1
    parts = {
        "matrices": pattern * (0.3 * normal(rng, 2, 3, 3) + np.eye(3) * [[[-1]], [[1]]]),
        "inputs": normal(rng, 2, 3, 2),
        "outputs": normal(rng, 2, 3) * np.eye(2, 3),
    }
    return Plant(
        *(Enclosed(M, np.full(M.shape, 1e-3 * (n == uncertain))) for n, M in parts.items())
    )


def member(rng, enclosed, count):
    return enclosed.centre + enclosed.radius * unit(rng, count, *enclosed.centre.shape)


@pytest.mark.parametrize("reach", [0, 0.05, 0.3])
@pytest.mark.parametrize("uncertain", ["matrices", "inputs", "outputs"])
@pytest.mark.parametrize("kind", [DenseResponse, ModalResponse])
def test_a_response_holds_every_member(kind, uncertain, reach, rng):
    own, s, d = plant(rng, kind, uncertain), np.array([3j]), 3 * reach * unit(rng, SAMPLES)
    G = kind(own).over(s, np.array([3 * reach]))[0]
    pairs, inputs, C = (member(rng, part, SAMPLES) for part in own)
    at = (s + d)[:, None, None]
    P = at * pairs[:, 1] - pairs[:, 0]
    true = C @ np.linalg.solve(P, inputs[:, 0] - at * inputs[:, 1])
    assert 0.2 < (np.abs(true - G.value - d[:, None, None] * G.slope) / G.rest).max() <= 1
    turn, error = kind(own).turn(s, np.array([3 * reach]), np.array([s, s + d[0]]))
    before, after = (np.linalg.det(x * pairs[:, 1] - pairs[:, 0]) for x in (s, s + d[0]))
    # Each end may see another member, since what the factors leave depends on z.
    assert np.abs(np.angle(after / before[::-1]) - turn).max() <= error + 1e-15 < 0.1


@pytest.mark.parametrize("kind", [DenseResponse, ModalResponse])
def test_a_response_holds_its_own_rounding_errors(kind, rng):
    own = plant(rng, kind, "")
    pole = np.linalg.eigvals(np.linalg.solve(*own.matrices.centre[::-1]))[0]
    s = pole + 10.0 ** -np.arange(12) * unit(rng, 12)
    (A, E), (F, N), C = (precise(part.centre) for part in own)
    inverses = [np.array((mp.matrix(x * E - A) ** -1).tolist()) for x in precise(s)]
    true = np.array([C @ X @ (F - x * N) for x, X in zip(precise(s), inverses, strict=True)])
    assert 1e-4 < misses(kind(own).over(s, np.zeros(12))[0], true, np.zeros(12)) <= 1


def test_a_wrong_inverse_gives_no_wrong_bound(monkeypatch, rng):
    own, s = plant(rng, DenseResponse, ""), np.array([1j])
    right = DenseResponse(own).over(s, np.zeros(1))[0]
    wrong = lambda M: 1.01 * np.linalg.inv(M)  # noqa: E731
    monkeypatch.setattr("critdelay_solvers.certify.response.rough_inverse", wrong)
    G = DenseResponse(own).over(s, np.zeros(1))[0]
    assert (np.abs(G.value - right.value) <= G.rest).all()
    monkeypatch.setattr(bounds, "rough_inverse", lambda M: 0 * M)
    loop = bounds.perturbed(right, bounds.on_arcs(np.ones((1, 2)), np.zeros((1, 2))), np.zeros(2))
    vectors = rounding.perron(np.add(*loop.parts()))
    assert vectors.radius >= 1 and bounds.scaled_gain(loop, vectors) >= 1


@pytest.mark.parametrize("kind", [DenseResponse, ModalResponse])
def test_a_disc_that_holds_a_pole_has_no_enclosure_even_if_no_channel_sees_it(kind):
    none = Enclosed.exactly(np.zeros((2, 1, 1)))
    own = Plant(Enclosed.exactly(np.array([[[-1.0]], [[1]]])), none, none[0])
    assert not np.isfinite(kind(own).over(np.zeros(1, complex), np.array([1.001]))[0].rest).any()


@pytest.mark.parametrize("modal", [False, True])
@pytest.mark.parametrize("wrong", ["factors", "radius", "coupling"])
def test_a_loop_holds_what_its_hints_leave_out(wrong, modal, rng):
    A = [[[-2, 0.05 * (wrong == "coupling")], [0.05 * (wrong == "coupling"), -1]], [[1, 0], [0, 0]]]
    radius = np.zeros((2, 2, 2, 2))
    radius[0, 1, 0, 0] = 0.01 * (wrong == "radius")
    block = equation(A, radius=radius)
    F = np.array([[[1 - 0.01 * (wrong == "factors")], [0]], [[0], [0]]])
    hint = Factors(F, np.eye(1, 2), np.array([0]), np.array([0.5]), 1, 1, modal=modal)
    G = loop_of(block, hint).near.over(np.zeros(1, complex), np.zeros(1))[0]
    z = unit(rng, SAMPLES)
    true = block.terms.centre[0, 1, 0, 0] + block.terms.radius[0, 1, 0, 0] * unit(rng, SAMPLES)
    # M(0) = P - F (z - kappa) C, with the second state eliminated.
    P = 2 - A[0][0][1] ** 2 - true * z + F[0, 0, 0] * (z - 0.5)
    assert (np.abs(F[0, 0, 0] / P - G.value[0, 0, 0]) <= G.rest[0, 0, 0]).all()


def some_loop(rng, r, sizes):
    """A cell of r phases and omega, the loop over it, and members I - G (Z - kappa) at points."""
    half, reach, rest = sizes
    rates, kappa = np.c_[np.eye(r), rng.random(r)], 0.1 * unit(rng, r)
    middle, half = rng.uniform(1, 5, r + 1), np.r_[np.full(r, half), reach]
    value, slope = normal(rng, 2, 1, r, r)
    # Nearly singular in the middle, as beside a crossing.
    values = np.linalg.eigvals(value[0] * (np.exp(-1j * rates @ middle) - kappa))
    value *= 1.05 / values[0]
    G = Enclosure(value, slope, np.full((1, r, r), rest), np.array([reach]))
    loop = bounds.perturbed(G, bounds.on_arcs((rates @ middle)[None], (rates @ half)[None]), kappa)
    offsets = half * ends(rng, SAMPLES, r + 1)
    true = value + 1j * offsets[:, -1:, None] * slope + rest * unit(rng, SAMPLES, r, r)
    z = np.exp(-1j * (middle + offsets) @ rates.T)
    cell = np.array([[middle - half, middle + half]])
    return cell, rates, loop, offsets, np.eye(r) - true * (z - kappa)[:, None]


SIZES = [(1, 0, 0), (2, 0, 0), (0.01, 0, 0), (0, 0.01, 0), (0, 0, 1e-3), (0.3, 0.3, 0), (1, 0, 0.1)]


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("r", [1, 3])
def test_the_bounds_of_first_order_hold_every_member(r, sizes, rng):
    for _ in range(5):
        _, _, loop, _, members = some_loop(rng, r, sizes)
        Y, N = np.eye(r) - loop.W @ members, np.add(*loop.parts())
        assert (np.abs(Y) <= N).all()
        vectors = rounding.perron(N)
        D = np.sqrt(vectors.left / vectors.right)[0]
        norms = np.linalg.norm(D[:, None] * Y / D, 2, axis=(1, 2))
        assert norms.max() <= bounds.scaled_gain(loop, vectors)


@pytest.mark.parametrize("sizes", [*SIZES, (0.03, 0.01, 0), (0.1, 0, 0)])
@pytest.mark.parametrize("r", [1, 2])
def test_the_bound_of_second_order_holds_every_member(r, sizes, rng):
    for _ in range(20):
        cell, rates, loop, offsets, members = some_loop(rng, r, sizes)
        f, (a, b) = second_order.linearised(cell, loop, rates), second_order._dominant_part(loop)
        P = np.eye(r) - loop.G.value * loop.centres - members
        Q = (loop.W - b[:, :, None] * a) @ P
        true = np.linalg.det(loop.W @ members) / np.linalg.det(np.eye(r) - Q)
        for way in unit(rng, 8, 1):
            value, slopes, errors = f.along(way)
            assert not (np.abs((way * true).real - value - offsets @ slopes[0]) > errors).any()


def test_rounding_alone_keeps_a_singular_point_from_passing(rng):
    """Each G makes the loop singular to its last bit, at a phase that may be large."""
    lags, omega = 10 ** rng.uniform(0, 6, (2, 200, 1))
    z = np.vectorize(lambda x, y: complex(mp.expj(-mp.mpf(x) * y)))(lags, omega)
    none = np.zeros((200, 1, 1))
    G = Enclosure(1 / z[..., None], none, none, none[:, 0, 0])
    loop = bounds.perturbed(G, bounds.on_arcs(lags * omega, 0 * lags), np.zeros(1))
    assert not (np.add(*loop.parts()) < 1).any()


@pytest.mark.parametrize("sizes", [(0.01, 0), (0.3, 0), (0, 0.01), (0.1, 0.1), (0.9, 0), (3, 0)])
@pytest.mark.parametrize("parts", [(1, 0, 0), (0.01, 1, 0), (0.01, 0, 1)])
def test_an_exponential_that_follows_s_stays_in_its_disc(parts, sizes, rng):
    (reach, half), s, kappa = sizes, np.array([2j]), np.array([0.3])
    value, slope, rest = np.reshape(parts, (3, 1, 1, 1)) * 1.0
    given = Enclosure(value, slope, rest, np.array([reach]))
    G, z = bounds.following(given, s, np.ones((1, 1)), np.full((1, 1), half), kappa)
    loop = bounds.perturbed(G, z, kappa)
    d = reach * np.exp(0.5j * np.pi * ends(rng, SAMPLES))
    true = value[0, 0] + d * slope[0, 0] + rest[0, 0] * unit(rng, SAMPLES)
    true *= np.exp(-(s + d) * (1 + half * ends(rng, SAMPLES))) - kappa
    linear = (G.value[0, 0] + d * G.slope[0, 0]) * loop.centres[0, 0]
    allowed = (np.abs(G.value) + reach * np.abs(G.slope)) * loop.radii + loop.leftover
    assert np.abs(true - linear).max() <= allowed


def test_an_exponential_inside_the_unit_circle_stays_in_its_disc(rng):
    arcs = bounds.on_arcs(np.ones((1, 2)), np.array([[0.0, 0.4]]))
    z = zones.scaled(arcs, np.array([[0.5, 0.9]]), np.array([[1.0], [2]]))
    moduli, phases = 0.7 + 0.2 * ends(rng, SAMPLES, 1), 1 + [0, 0.4] * ends(rng, SAMPLES, 2)
    assert (np.abs(moduli ** [1, 2] * np.exp(-1j * phases) - z.centres) <= z.radii + 1e-15).all()


def cells_round(rng, delays, width):
    """Cells with a corner at the phases of these delays, which may be many turns long."""
    omega = 10 ** rng.uniform(-1, 2, (len(delays), 1))
    turns = precise(omega) * precise(delays) / (2 * mp.pi)
    phases = np.vectorize(lambda x: float(mp.frac(x.real) * 2 * mp.pi))(turns)
    points = np.c_[phases, omega]
    sides = width * rng.random((2, *points.shape)) * rng.integers(2, size=(2, *points.shape))
    sides[..., -1] *= omega[:, 0] / 10
    return points, np.stack([(points - sides[0]).clip(0), points + sides[1]], axis=1)


def on_sphere(rng, ball, count):
    ways = rng.normal(size=(count, len(ball.centre)))
    ways /= np.linalg.norm(ways, ball.norm, axis=1, keepdims=True)
    delays = ball.centre + ball.radius * ball.scale * ways
    return delays[(delays >= 0).all(axis=1)]


@pytest.mark.parametrize("width", [0, 0.01, 1])
@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_narrowing_loses_no_point_of_a_ball(norm, width, rng):
    ball = Ball(np.array([0, 1.5, 30]), np.array([1, 2, 0.0]), norm, 0.7)
    delays = on_sphere(rng, ball, 500)
    points, cells = cells_round(rng, delays, width)
    distance, _ = ball.narrow(cells[:, :, :-1], cells[:, :, -1], 2 * np.pi)
    assert (distance <= ball.distance(delays)).all()
    assert ((cells[:, 0] <= points) & (points <= cells[:, 1])).all()


@pytest.mark.parametrize("width", [0, 0.01, 1])
def test_narrowing_loses_no_corner_of_a_raster(width, rng):
    edges = np.cumsum(rng.random(30)), np.array([2.0, 2]), np.cumsum(rng.random(9))
    raster = Raster(edges, rng.random((29, 1, 8)) < 0.1)
    pixels = np.repeat(np.argwhere(raster.chosen), 20, axis=0)
    corners = pixels + rng.integers(2, size=pixels.shape)
    _, cells = cells_round(
        rng, np.array([e[k] for e, k in zip(edges, corners.T, strict=True)]).T, width
    )
    assert not raster.narrow(cells[:, :, :-1], cells[:, :, -1], 2 * np.pi)[0].any()


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_a_plane_through_a_point_of_the_ball_and_the_cell_misses_neither(norm, rng):
    ball = Ball(np.array([0.2, 1.5]), np.array([1, 0.5]), norm, 0.7)
    points, cells = cells_round(rng, on_sphere(rng, ball, 1500), 0.3)
    slopes, rest = normal(rng, *points.shape), 0.05 * rng.integers(2, size=len(points))
    value = rest * unit(rng, len(points)) - (slopes * (points - cells.mean(axis=1))).sum(axis=1)
    f = second_order.Linear(value, slopes, np.zeros((len(points), 1)), rest)
    assert not second_order.misses_cell(cells, f).any()
    assert not second_order.misses_ball(cells, f, ball, 2 * np.pi).any()
