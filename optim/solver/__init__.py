"""From a system and parameter sets to measures with errors. Start at `evaluate`."""
