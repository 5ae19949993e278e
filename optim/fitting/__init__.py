"""Life distributions from field data: reading the lives, maximum likelihood, and the choice of a family."""
