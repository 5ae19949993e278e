"""The best policy: for one goal, for several, or for each asset of a fleet."""
