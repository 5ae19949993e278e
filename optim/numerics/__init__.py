"""Numerical kernels: arrays in and arrays out, with no knowledge of files or names.

A chain is a list of edges, `src` to `dst`. Unless said otherwise, the last axis of an array runs over parameter sets.
"""
