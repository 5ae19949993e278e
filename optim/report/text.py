"""Chapters as plain text, for a terminal."""

from optim.report.exhibits import Chapter, Table, shown

_MOST_ROWS = 250


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def table_text(table: Table) -> str:
    rows = [list(map(shown, row)) for row in ([table.header] if table.header else []) + table.rows[:_MOST_ROWS]]
    widths, numeric = [min(max(map(len, column)), 70) for column in zip(*rows)], table.numeric or [False] * len(rows[0])
    lines = [
        "  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, numeric)).rstrip()
        for row in rows
    ]
    if len(table.rows) > _MOST_ROWS:
        lines.append(f"... and {len(table.rows) - _MOST_ROWS:,} more rows; --out DIR or --json gives them all.")
    return "\n".join(([table.title] if table.title else []) + lines)


def chapter_text(chapter: Chapter) -> str:
    parts = ["\n".join(chapter.words), *(table_text(table) for table in chapter.tables if table.displayed)]
    return printable("\n\n".join(filter(None, parts)))
