"""Delay systems from control loops, second-order models and quasi-polynomials."""
