"""How an optimum, a Pareto front and a fleet are shown."""

from functools import partial
from typing import Any

from optim.report.exhibits import FOR_PAPERS, Chapter, Measured, Picture, Table


def optimum(result: Any, name: str) -> Chapter:
    problem, goal = result._problem, result._problem.goals[0].name
    header = ["parameter", "best", "position", "within 1% from", "to"] + ["95% low", "95% high"] * bool(result.best_ci)
    rows = []
    for key, value in result.best.items():
        ends = [*result.near_optimal.get(key, [None] * 2), *(result.best_ci[key] if result.best_ci else [])]
        rows.append(
            [
                key,
                _rounded(value, 9 if key in problem.discrete else 4),
                result.position.get(key),
                *(_rounded(end, 3) for end in ends),
            ]
        )
    policies = {"optimum" if result.status == "optimal" else "nearest": result.measures} | result.compare
    if result.nominal:
        policies["best if inputs were certain"] = result.nominal["measures"]
    settings = [result.best, *result._policies.values(), *([result.nominal["best"]] if result.nominal else [])]
    side = [
        [key, *(_rounded(each.get(key), 4) for each in settings)]
        for key in dict.fromkeys(key for each in settings for key in each)
    ]
    side += [
        [key, *(Measured(each[key], error, 6) for each in policies.values())] for key, error in result.errors.items()
    ]
    padding = [None] * bool(result.nominal)
    if result.saving:
        side.append(
            [
                f"gain in {goal} at the optimum",
                None,
                *(Measured(v, result.errors.get(goal, 0), 4) for v in result.saving.values()),
                *padding,
            ]
        )
    for end, word in enumerate(("low", "high")) if result.saving_ci else ():
        side.append(
            [f"its 95% {word}", None, *(Measured(ends[end], most=3) for ends in result.saving_ci.values()), *padding]
        )
    tables = [Table(name, "", header, rows), Table("policies", "Policies side by side", ["", *policies], side)]
    pictures = []
    if len(problem.space) == len(problem.continuous) == 2:
        pictures.append(Picture("response", f"{goal} over both decisions.", result.plot, FOR_PAPERS))
    for key in list(problem.space)[:8]:
        others = ", the other decisions held at their best" * (len(problem.space) > 1)
        pictures.append(
            Picture(
                f"response-{key}",
                f"{'The constraint' if goal == key else goal} against {key}{others}.",
                partial(result.plot, along=key),
                FOR_PAPERS,
            )
        )
    words = [result.advice]
    if problem.samples:
        words.append(f"Every policy is judged on the same {problem.draws} samples of {', '.join(problem.samples)}.")
    return Chapter("The best policy", words, pictures, tables)


def _rounded(value: float | None, most: int) -> Any:
    return None if value is None else Measured(float(value), most=most)


def front(result: Any, name: str) -> Chapter:
    tables = (
        [Table("front", "", list(result.front[0]), [list(point.values()) for point in result.front])]
        if result.front
        else []
    )
    picture = Picture(
        "front", "The Pareto front: along it, one goal gains only as another loses.", result.plot, FOR_PAPERS
    )
    return Chapter("The trade-off", [result.advice], [picture], tables)


def fleet(result: Any, name: str) -> Chapter:
    first, inputs = result.assets[0], {key: column.tolist() for key, column in result._inputs.items()}
    header = ["asset", *inputs, "status", "recommended"]
    header += [title for key in first.best for title in (f"best {key}", f"{key} position", f"{key} from", f"{key} to")]
    header += [*first.measures, *(f"saving against {title}" for title in first.compare)]
    rows = []
    for at, asset in enumerate(result.assets):
        row = [asset.asset, *(column[at] for column in inputs.values()), asset.status, asset.recommended]
        for key, value in asset.best.items():
            row += [
                _rounded(value, 4),
                asset.position.get(key),
                *(_rounded(end, 3) for end in asset.near_optimal.get(key, [None] * 2)),
            ]
        row += [Measured(value, asset.errors[key], 5) for key, value in asset.measures.items()]
        rows.append(row + [_rounded(asset.saving.get(title), 3) for title in first.compare])
    picture = Picture("fleet", "Each asset at its own optimum.", result.plot)
    return Chapter("The fleet", [result.advice], [picture], [Table("fleet", "", header, rows, ("csv", "xlsx"))])
