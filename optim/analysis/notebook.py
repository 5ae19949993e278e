"""The fields of a result as HTML tables. A user's text stays text."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape

import numpy as np

from optim.digits import figure

_MOST_ROWS = 20
_MOST_COLUMNS = 16
_MOST_TABLES = 12
_MOST_IN_A_CELL = 6
_DIGITS = 6

_Record = Mapping[str, object]


def as_html(title: str, fields: _Record) -> str:
    plain = {name: value for name, value in fields.items() if name != "warnings" and not _is_nested(value)}
    tables = [_table(title, [], [[name, value] for name, value in plain.items()], len(plain))]
    tables += list(_nested_tables("", fields))[:_MOST_TABLES]
    warnings = fields.get("warnings")
    if isinstance(warnings, list):
        tables += [f"<p>Warning: {escape(message)}</p>" for message in warnings]
    return "".join(tables)


def _is_nested(value: object) -> bool:
    return isinstance(value, Mapping) or (isinstance(value, list) and bool(value) and isinstance(value[0], Mapping))


def _nested_tables(caption: str, fields: _Record) -> Iterator[str]:
    """Flat fields with the same keys share a table, as measures and their errors do."""
    flat: dict[tuple[str, ...], dict[str, _Record]] = {}
    for name, value in fields.items():
        if isinstance(value, Mapping) and value and not any(map(_is_nested, value.values())):
            flat.setdefault(tuple(value), {})[name] = value
    for keys, columns in flat.items():
        rows = [[key, *(column[key] for column in columns.values())] for key in keys[:_MOST_ROWS]]
        yield _table(caption, ["", *columns], rows, len(keys))
    for name, value in fields.items():
        inner_caption = f"{caption}: {name}" if caption else name
        if isinstance(value, list) and _is_nested(value):
            header = list(dict.fromkeys(key for record in value[:_MOST_ROWS] for key in record))
            rows = [[record.get(key, "") for key in header] for record in value[:_MOST_ROWS]]
            yield _table(inner_caption, header, rows, len(value))
        elif isinstance(value, Mapping) and any(map(_is_nested, value.values())):
            if plain := [[key, item] for key, item in value.items() if not _is_nested(item)]:
                yield _table(inner_caption, [], plain, len(plain))
            yield from _nested_tables(inner_caption, value)


def _table(caption: str, header: Sequence[str], rows: Sequence[Sequence[object]], all_rows: int) -> str:
    rows = rows[:_MOST_ROWS]
    if all_rows > len(rows):
        caption = f"{caption} (the first {len(rows)} of {all_rows:,} rows)".strip()
    lines = [_row("th", header)] if header else []
    lines += [_row("td", row) for row in rows]
    return f"<table><caption>{escape(caption)}</caption>{''.join(lines)}</table>"


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = [_text(cell) for cell in cells[:_MOST_COLUMNS]]
    if len(cells) > _MOST_COLUMNS:
        texts.append("…")
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return figure(cell, most=_DIGITS)
    if isinstance(cell, np.ndarray):
        return _text(cell.flat[: _MOST_IN_A_CELL + 1].tolist())
    if isinstance(cell, list | tuple):
        more = ", …" if len(cell) > _MOST_IN_A_CELL else ""
        return ", ".join(map(_text, cell[:_MOST_IN_A_CELL])) + more
    return "" if cell is None else str(cell)
