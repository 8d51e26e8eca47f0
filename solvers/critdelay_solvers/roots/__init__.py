"""The rightmost characteristic roots at given delays, by Chebyshev collocation and Newton.

This package imports nothing from the solvers of the sweep, so that it can check them.
"""
