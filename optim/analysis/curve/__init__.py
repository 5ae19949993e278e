"""Reliability, point availability and every measure, over time."""
