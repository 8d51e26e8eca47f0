"""Curves, regions, intervals and surfaces as files for other programs."""
