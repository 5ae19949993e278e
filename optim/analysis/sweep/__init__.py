"""Measures at many given points: over a grid, or at those of a printed table."""
