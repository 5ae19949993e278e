"""From a file to a checked model.

A file is read as a `Document` of plain tables. A notation turns that into a `ModelSpec`, and a `System` answers
questions about one. The `Model` that users hold has the document and the system.
"""
