"""The long run. A discount and a first-passage time are long runs too, of a process that returns to its origin."""
