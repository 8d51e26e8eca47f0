"""Described pictures in the hands of hvplot, plotly and matplotlib."""
