"""Rewards over a finite time."""
