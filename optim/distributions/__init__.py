"""Distributions: the families, a distribution as it is written, and one with its numbers."""
