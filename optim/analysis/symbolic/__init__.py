"""Closed forms, with SymPy."""
