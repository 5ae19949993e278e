"""Questions put to the solver, each with a frozen result."""
