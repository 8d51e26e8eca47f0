"""The rightmost characteristic roots at given delays, by Chebyshev collocation and Newton.

This package shares only the balancing of matrices with the sweep, so that it can check them.
"""
