"""The expression language: its trees, its parser, its functions, and its values on arrays."""
