"""The rightmost characteristic roots at given delays, by Chebyshev collocation and Newton.

So that it can check the sweep, it shares with it only plain linear algebra: the balancing of
matrices, `accurate`, `guarded`, `row_basis` and `sparse_lu`.
"""
