"""Which inputs a measure, or the optimum itself, hangs on."""
