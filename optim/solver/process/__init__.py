"""From a reachability graph to the stochastic process that the numerical methods solve."""
