"""From files to a checked model: expressions, distributions, ranges, tables and state spaces."""
