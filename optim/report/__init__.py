"""Results as text, tables and one HTML page."""
