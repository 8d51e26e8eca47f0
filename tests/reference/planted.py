"""Hard systems whose answers are known by construction. Each builder gives [A0, A1, ...]."""

import numpy as np

NON_NORMAL_MARGIN = 2 * np.pi / np.sqrt(27)


def resonance(damping, peak, lags):
    """A mode at 1 rad/s whose loop gain peaks at `peak`, behind first-order lags with these poles.

    Its equation is (s^2 + 2 damping s + 1) prod(s / a + 1) + 2 damping peak exp(-s h) = 0.
    """
    n = 2 + len(lags)
    A0, A1 = np.zeros((2, n, n))
    A0[0, 1] = A0[1, 2] = 1
    A0[1, :2] = -1, -2 * damping
    for state, pole in enumerate(lags, start=2):
        A0[state, state] = -pole
        if state + 1 < n:
            A0[state, state + 1] = pole
    A1[-1, 0] = -2 * damping * peak * lags[-1]
    return [A0, A1]


def leaky_pair(leak):
    """Two agents of second order, whose common motion has the roots `leak` and -2 `leak`."""
    agent = np.array([[leak, 1], [0, -2 * leak]])
    gain = np.array([[0, 0], [0.5, 1]])
    none = np.zeros((2, 2))
    return [np.block([[agent, none], [none, agent]]), np.block([[-gain, gain], [gain, -gain]])]


def non_normal(n, coupling):
    """Whole entries, the poles -1 .. -n, and A1 = -2 I: the margin is `NON_NORMAL_MARGIN`."""
    chain = np.diag(-np.arange(1.0, n + 1)) + coupling * np.eye(n, k=1)
    basis = np.eye(n) + np.eye(n, k=-1)
    inverse = np.tril((-1.0) ** np.subtract.outer(np.arange(n), np.arange(n)))
    return [basis @ chain @ inverse, -2 * np.eye(n)]


def mirrored(term):
    """Only two delayed terms, of which the second has the states in reverse order."""
    term = np.asarray(term, float)
    return [np.zeros_like(term), term, np.flip(term)]


def in_units(matrices, units):
    """The same system, with each state measured in another unit."""
    units = np.asarray(units, float)
    return [np.asarray(M) * units / units[:, None] for M in matrices]
