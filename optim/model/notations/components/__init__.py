"""[components] and [crews]: a plant. Each component becomes variables, clocks and rules under its own name."""
