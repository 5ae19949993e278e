"""Discrete-event simulation: two compiled event loops, and the estimates that are made from their runs."""
