"""From a model and parameter sets to measures with errors."""
