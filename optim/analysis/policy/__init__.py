"""A policy as users meet it: a table that is written and read, and its meaning in words and pictures."""
