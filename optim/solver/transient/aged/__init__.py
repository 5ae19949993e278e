"""Rewards over a finite time, for a process that carries one age: on lattices of time, and in their limit."""
