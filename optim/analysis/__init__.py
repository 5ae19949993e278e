"""The analyses: each reads its options, asks the solver, and returns a result. `registry` lists them."""
