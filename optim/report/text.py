"""Chapters as plain text, for a terminal."""

from optim.report.exhibits import Chapter, Table
from optim.report.reading import shown_rows

_MOST_ROWS = 250
_WIDEST_COLUMN = 70  # a longer cell is not cut, but no other is padded to it


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def table_text(table: Table) -> str:
    rows = shown_rows(table, _MOST_ROWS)
    if table.header:
        rows.insert(0, table.header)
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows)]
    numeric = table.numeric or [False] * len(widths)
    lines = [table.title] if table.title else []
    for row in rows:
        cells = (cell.rjust(width) if right else cell.ljust(width) for cell, width, right in zip(row, widths, numeric))
        lines.append("  ".join(cells).rstrip())
    if len(table.rows) > _MOST_ROWS:
        lines.append(f"... and {len(table.rows) - _MOST_ROWS:,} more rows; --out DIR or --json gives them all.")
    return "\n".join(lines)


def chapter_text(chapter: Chapter) -> str:
    parts = [table_text(chapter.opening)] if chapter.opening else []
    parts += ["\n".join(chapter.words), *(table_text(table) for table in chapter.tables if table.displayed)]
    if chapter.lead:
        parts.append(f"{chapter.lead.title}\n{chapter_text(chapter.lead)}")
    return printable("\n\n".join(filter(None, parts)))
