"""The fields of a result as HTML tables. A user's text stays text."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape

import numpy as np

from optim.digits import figure

_MOST_ROWS = 30
_MOST_COLUMNS = 16
_MOST_IN_A_CELL = 6
_DIGITS = 6

_Record = Mapping[str, object]


def as_html(title: str, fields: _Record) -> str:
    """Flat fields with the same keys share a table, as measures and their errors do."""
    plain = [[name, value] for name, value in fields.items() if name != "warnings" and not _is_nested(value)]
    tables = [_table(title, [], plain, len(plain))]
    by_keys: dict[tuple[str, ...], dict[str, _Record]] = {}
    for name, value in fields.items():
        if isinstance(value, Mapping) and value and not any(map(_is_nested, value.values())):
            by_keys.setdefault(tuple(value), {})[name] = value
    for keys, columns in by_keys.items():
        rows = [[key, *(column[key] for column in columns.values())] for key in keys[:_MOST_ROWS]]
        tables.append(_table("", ["", *columns], rows, len(keys)))
    for name, value in fields.items():
        if isinstance(value, list) and _is_nested(value):
            tables.append(_of_records(name, value, len(value)))
        elif isinstance(value, Mapping) and any(map(_is_nested, value.values())):
            records = list(_flattened(value, ""))
            tables.append(_of_records(name, records, len(records)))
    warnings = fields.get("warnings")
    if isinstance(warnings, list):
        tables += [f"<p>Warning: {escape(message)}</p>" for message in warnings]
    return "".join(tables)


def _is_nested(value: object) -> bool:
    return isinstance(value, Mapping) or (isinstance(value, list) and bool(value) and isinstance(value[0], Mapping))


def _flattened(nested: _Record, path: str) -> Iterator[_Record]:
    """A record for each innermost table, headed by the keys that lead to it."""
    if plain := {key: value for key, value in nested.items() if not isinstance(value, Mapping)}:
        yield {"": path, **plain}
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{path}: {key}" if path else key)


def _of_records(caption: str, records: Sequence[_Record], all_rows: int) -> str:
    records = records[:_MOST_ROWS]
    header = list(dict.fromkeys(key for record in records for key in record))
    return _table(caption, header, [[record.get(key) for key in header] for record in records], all_rows)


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
        return f"{_text(cell.flat[: _MOST_IN_A_CELL + 1].tolist())} (shape {cell.shape})"
    if isinstance(cell, list | tuple):
        more = ", …" if len(cell) > _MOST_IN_A_CELL else ""
        return ", ".join(map(_text, cell[:_MOST_IN_A_CELL])) + more
    return "" if cell is None else str(cell)
