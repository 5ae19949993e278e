"""The chapter on the measures at the present values."""

from optim.analysis.solve import Solution
from optim.digits import listing
from optim.report.bad_actors import bad_actors
from optim.report.exhibits import ALL_TABLE_FORMATS, Chapter, Measured, Row, Table


def chapter(result: Solution[float], stem: str) -> Chapter:
    rows: list[Row] = []
    for name, value in result.measures.items():
        error = float(result.errors[name])
        rows.append([name, Measured(float(value), error, most=9), Measured(error, most=2)])
    header = ["measure", "value", "± 95%" if result._is_statistical else "error"]
    if result._remarks:
        header.append("which is")
        rows = [[*row, result._remarks.get(name, "")] for name, row in zip(result.measures, rows)]
    tables = [Table(stem, "", header, rows, is_mixed=True), *_life_tables(result), *_state_tables(result)]
    lead = None
    if result.importance and result.importance_errors:
        lead = bad_actors(result.importance, result.importance_errors)
    words = on_methods(result.methods, result._measures_by_method, result.n_states)
    return Chapter("Measures at the present values", words, tables=tables, lead=lead)


def on_methods(methods: dict[str, str], measures_by_method: dict[str, list[str]], n_states: int | None) -> list[str]:
    if not methods:
        return ["Method: closed form."]
    reasons = []
    for method, reason in methods.items():
        measures = measures_by_method.get(method)
        served = f" for {listing(measures)}" if measures else ""
        reasons.append(f"Method{served}: {method}, because {reason}.")
    if "decomposition" in methods:  # the states of the whole are never listed
        return reasons
    count = "too many to list" if n_states is None else f"{n_states:,}"
    return [*reasons, f"States: {count}."]


def _life_tables(result: Solution[float]) -> list[Table]:
    if result.remaining_life is None or result.remaining_life_errors is None:
        return []
    rows: list[Row] = [
        [f"{key[1:]}%", Measured(time, error, most=6), Measured(error, most=2)]
        for (key, time), error in zip(result.remaining_life.items(), result.remaining_life_errors.values())
    ]
    return [Table("remaining-life", "The time from today whose mean is mtsf", ["chance", "ends within", "error"], rows)]


def _state_tables(result: Solution[float]) -> list[Table]:
    if result.share is None or result.sojourn is None or result.jumps is None:
        return []
    digits = 3 if result._is_statistical else 6
    states: list[Row] = [
        [state, Measured(share, most=digits), Measured(result.sojourn[state], most=digits)]
        for state, share in result.share.items()
    ]
    jumps: list[Row] = [
        [state, end, Measured(chance, most=digits)]
        for state, ends in result.jumps.items()
        for end, chance in ends.items()
    ]
    return [
        Table("states", "States", ["state", "share of time", "mean stay"], states, ALL_TABLE_FORMATS),
        Table("jumps", "Where a stay ends", ["from", "to", "probability"], jumps, ALL_TABLE_FORMATS),
    ]
