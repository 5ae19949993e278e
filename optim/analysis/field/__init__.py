"""Field data: from a table to lives, and from lives to a distribution."""
