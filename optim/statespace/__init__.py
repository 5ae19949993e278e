"""From a system to its reachability graph, and to the rates and rewards on that."""
