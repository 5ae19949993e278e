"""How each kind of result is shown."""

from functools import partial
from typing import Any

from optim.digits import figure, listing
from optim.report.exhibits import ALL_TABLE_FORMATS, FOR_PAPERS, Chapter, Measured, Picture, Table

_MOST_COLUMNS = 12  # of a table in the papers' layout


def chapter(result: Any, name: str) -> Chapter:
    """`name` starts the names of its files."""
    from optim.report import decision_chapters as decisions

    return {
        "Solution": _solution,
        "Description": _description,
        "Sensitivity": _sensitivity,
        "Sweep": _sweep,
        "Check": _check,
        "Breakeven": _breakeven,
        "Curve": _curve,
        "Fit": _fit,
        "Formulas": _formulas,
        "Optimum": decisions.optimum,
        "Front": decisions.front,
        "Fleet": decisions.fleet,
    }[type(result).__name__](result, name)


def _method(result: Any) -> list[str]:
    if not result.methods:
        return ["Method: closed form."]
    count = "too many to list" if result.n_states is None else f"{result.n_states:,}"
    return [*(f"Method: {method}, because {reason}." for method, reason in result.methods.items()), f"States: {count}."]


def _solution(result: Any, name: str) -> Chapter:
    rows = [
        [key, Measured(value, result.errors[key], 9), Measured(result.errors[key], most=2)]
        for key, value in result.measures.items()
    ]
    tables = [Table(name, "", ["measure", "value", "± 95%" if result.method == "simulation" else "error"], rows)]
    if result.share is not None:
        most = 3 if result.method == "simulation" else 6
        rows = [
            [state, Measured(share, most=most), Measured(result.sojourn[state], most=most)]
            for state, share in result.share.items()
        ]
        tables.append(Table("states", "States", ["state", "share of time", "mean stay"], rows, ALL_TABLE_FORMATS))
        rows = [
            [state, end, Measured(chance, most=most)]
            for state, ends in result.jumps.items()
            for end, chance in ends.items()
        ]
        tables.append(Table("jumps", "Where a stay ends", ["from", "to", "probability"], rows, ALL_TABLE_FORMATS))
    return Chapter("Measures at the present values", _method(result), tables=tables)


def _description(result: Any, name: str) -> Chapter:
    def written(value: Any) -> Any:
        if isinstance(value, dict):
            return ", ".join(f"{key} = {item}" for key, item in value.items())
        return (
            ", ".join(figure(item) if isinstance(item, float) else str(item) for item in value)
            if isinstance(value, list)
            else value
        )

    def pairs(key: str, heading: str) -> Table:
        return Table(
            key, key.capitalize(), [key[:-1], heading], [[a, written(b)] for a, b in getattr(result, key).items()], ()
        )

    rows = [
        [key, written(entry["value"]), entry["about"] + " (not in use)" * (not entry["used"])]
        for key, entry in result.parameters.items()
    ]
    moves = [list(each.values()) for each in result.transitions]
    tables = [
        Table("parameters", "Parameters", ["parameter", "value", "about"], rows),
        pairs("clocks", "distribution"),
        pairs("variables", "start"),
        Table(
            "transitions",
            "Rules" if result.variables else "Transitions",
            list(result.transitions[0]) if moves else [],
            moves,
            (),
        ),
        pairs("labels", "holds in"),
        pairs("measures", "definition"),
    ]
    words = [
        result.about,
        result.source and f"Source: {result.source}.",
        result.time_unit and f"Unit of time: {result.time_unit}.",
        *_method(result),
    ]
    caption = "State diagram. Down states are grey and square; the start has a thick edge."
    pictures = [Picture("diagram", caption, result.plot, FOR_PAPERS)] if result._diagram else []
    return Chapter("The model", list(filter(None, words)), pictures, [table for table in tables if table.rows])


def _sensitivity(result: Any, name: str) -> Chapter:
    words, tables, pictures = [], [], []
    for of, indices in result.indices.items():
        if result.method == "sobol":
            header, caption = ["first", "±", "total", "±"], f"Sobol indices of {of}, with 95% intervals."
            rows = [
                [cell for key in ("first", "total") for cell in _with_half_width(entry, key)]
                for entry in indices.values()
            ]
            low, middle, high = (figure(value, most=4) for value in result.quantiles[of].values())
            words.append(f"In 90% of the cases {of} lies between {low} and {high}; its median is {middle}.")
        else:
            header = list(next(iter(indices.values())))
            caption = (
                f"Tornado: {of} with each input at either end of its range."
                if result.base
                else f"Morris effects on {of}."
            )
            rows = [
                [value and Measured(value, most=5 if key in ("low", "high") else 3) for key, value in entry.items()]
                for entry in indices.values()
            ]
        rows = [[key, result.vary[key], *row] for key, row in zip(indices, rows)]
        tables.append(Table(f"{name}-{of}", f"{result.method.capitalize()}: {of}", ["input", "range", *header], rows))
        pictures.append(Picture(f"{name}-{of}", caption, partial(result.plot, of)))
    for of, entry in (result.surrogate or {}).items():
        words.append(
            f"For {of}, a polynomial surrogate fitted to {entry['points']} solves stands in for the model. "
            f"On fresh points it misses by {figure(100 * entry['error'], most=2)}% of the spread; "
            "the intervals include that."
        )
    titles = {
        "sobol": "Which inputs the answer hangs on",
        "tornado": "One input at a time",
        "morris": "Screening the inputs",
    }
    return Chapter(titles[result.method], words, pictures, tables)


def _with_half_width(entry: dict[str, Any], key: str) -> list[Any]:
    if entry[key] is None:
        return [None, None]
    half = entry[f"{key}_ci"][1] - entry[key]
    return [Measured(entry[key], places=3), Measured(half, places=3)]


def _sweep(result: Any, name: str) -> Chapter:
    header = list(
        dict.fromkeys(key for row in result.rows[:: max(1, len(result.rows) // len(result._scenarios))] for key in row)
    )
    rows = [
        [Measured(row[key], errors[key]) if key in errors else row.get(key) for key in header]
        for row, errors in zip(result.rows, result.errors)
    ]
    tables, pictures = [], []
    for of in result._values:
        side, points, columns = result._layout(of)
        if len(columns) <= _MOST_COLUMNS and len(points) <= 2000:
            cells = [
                [point, *(Measured(*both[:, at].tolist()) for both in columns.values())]
                for at, point in enumerate(points.tolist())
            ]
            tables.append(Table(f"{name}-{of}", of, [side, *columns], cells, ALL_TABLE_FORMATS, len(columns) > 1))
        pictures.append(Picture(f"{name}-{of}", f"{of} against {side}.", partial(result.plot, of), FOR_PAPERS))
    whole = Table(name, "", header, rows, displayed=not any(table.displayed for table in tables))
    return Chapter(result.title or f"Sweep of {listing(list(result._axes))}", [], pictures, [whole, *tables])


def _check(result: Any, name: str) -> Chapter:
    count = len(result.mismatches)
    verdict = (
        f"{count} of {result.checked} cells differ" if count else f"All {result.checked} cells agree; none differs"
    )
    rows = [list(mismatch.values()) for mismatch in result.mismatches]
    tables = [Table(name, "", list(result.mismatches[0]), rows)] if rows else []
    return Chapter(
        result.title or "Check of a printed table",
        [f"{verdict} by more than one unit of the last printed digit."],
        [],
        tables,
    )


def _breakeven(result: Any, name: str) -> Chapter:
    found, level = result.scenarios or {"": {"roots": result.roots, "errors": result.errors}}, figure(result.level)
    rows = [[title, Measured(*pair)] for title, each in found.items() for pair in zip(each["roots"], each["errors"])]
    words = [
        f"{title}{title and ': '}{result.of} does not cross {level} in this range."
        for title, each in found.items()
        if not each["roots"]
    ]
    first = 0 if result.scenarios else 1
    table = Table(
        name,
        f"Where {result.of} crosses {level}",
        ["scenario", result.parameter][first:],
        [row[first:] for row in rows],
        ALL_TABLE_FORMATS,
    )
    picture = Picture(
        name, f"{result.of} against {result.parameter}, with its break-even points.", result.plot, FOR_PAPERS
    )
    return Chapter(
        result.title or f"Break-even points of {result.parameter}", words, [picture], [table] if rows else []
    )


def _curve(result: Any, name: str) -> Chapter:
    columns = {
        f"{key} {word}": (values, result.errors[kind][key])
        for kind, word in (("at", "at"), ("up_to", "up to"))
        for key, values in getattr(result, kind).items()
        if kind == "at" or key not in result._constant
    }
    rows = [
        [time, *(Measured(float(v[at]), float(e[at])) for v, e in columns.values())]
        for at, time in enumerate(result.times.tolist())
    ]
    names = [
        key
        for key in result.at | result.up_to
        if key not in result._constant and (key != "unavailability" or "availability" not in result.at)
    ]
    pictures = [Picture(f"{name}-{key}", f"{key} over time.", partial(result.plot, key), FOR_PAPERS) for key in names]
    return Chapter(
        "Over time, at the present values",
        [f"Method: {result.method}."],
        pictures,
        [Table(name, "", ["time", *columns], rows)],
    )


def _fit(result: Any, name: str) -> Chapter:
    columns = ", ".join(f"{title} ({role.replace('_', ' ')})" for role, title in result.columns.items())
    unit = f" Unit of time: {result.time_unit}." if result.time_unit else ""
    words = [
        f"{result.failures:,} failures and {result.censored:,} suspensions were read from {columns}.{unit}",
        f"{'Best by AIC' if len(result.fits) > 1 else 'Fitted'}: {result.best}",
    ]
    rows = []
    for family, entry in result.fits.items():
        for at, (key, value) in enumerate(entry["parameters"].items()):
            first = [None] * 2 if at else [Measured(entry["loglik"], places=2), Measured(entry["aic"], places=2)]
            rows.append(
                [
                    family,
                    key,
                    Measured(value, most=5),
                    *(Measured(end, most=3) for end in entry["parameters_ci"][key]),
                    *first,
                ]
            )
    pictures = [
        Picture(f"{name}-probability", "The fit against the data.", partial(result.plot, "probability"), FOR_PAPERS),
        Picture(
            f"{name}-hazard",
            "The fitted hazard. Service by age pays only where it rises.",
            partial(result.plot, "hazard"),
            FOR_PAPERS,
        ),
    ]
    header = ["family", "parameter", "estimate", "95% low", "95% high", "loglik", "AIC"]
    return Chapter("Field data", words, pictures, [Table(name, "", header, rows)])


def _formulas(result: Any, name: str) -> Chapter:
    parts = {"": result.formulas} | {
        f"In the papers' form: {key}": table for key, table in (result.papers_form or {}).items()
    }
    tables = [
        Table(name, title, [], [[f"{key} =", text] for key, text in table.items()], ())
        for title, table in parts.items()
        if table
    ]
    words = ["Each formula was checked against the numerical solver."]
    words += (
        [f"They hold for {listing([f'{key} = {value}'.removesuffix('.0') for key, value in result.fixed.items()])}."]
        if result.fixed
        else []
    )
    return Chapter("Formulas", words, [], tables)
