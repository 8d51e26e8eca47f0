"""Stability along h = t * direction: critical delays, stable intervals and the margin."""
