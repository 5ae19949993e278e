"""The first screen of the report: what a manager needs."""

from typing import Any, NamedTuple

from optim.analysis.request import Request
from optim.digits import figure, listing


class Card(NamedTuple):
    label: str
    value: str
    note: str = ""


def headline(request: Request, results: dict[str, Any]) -> tuple[str, list[Card]]:
    best, cards = results.get("optimize"), []
    if best is not None and hasattr(best, "best") and best.status == "optimal":
        cards += _decision(request, best)
    elif best is None and "solve" in results:
        solved = results["solve"]
        names = [name for name in solved.measures if name != "unavailability"]
        names = list(dict.fromkeys([request.main_measure(), *names]))
        cards += [Card(name, _amount(request, name, solved.measures[name], solved.errors[name])) for name in names[:3]]
    if ranking := results.get("sensitivity"):
        of, indices = next(iter(ranking.indices.items()))
        top = sorted(
            ((entry["total"], name) for name, entry in indices.items() if (entry["total"] or 0) > 0.005), reverse=True
        )[:3]
        if top:
            note = f"they drive {listing([f'{min(share, 1):.0%}' for share, _ in top])} of the variation in {of}"
            cards.append(Card("Inputs that matter most", ", ".join(name for _, name in top), note))
    return best.advice if best is not None else "", cards


def _amount(request: Request, name: str, value: float, error: float = 0.0, most: int = 4) -> str:
    return f"{figure(value, error, most)} {request.unit(name)}".strip()


def _decision(request: Request, best: Any) -> list[Card]:
    goal, cards = best._problem.goals[0].name, []
    if best.recommended != "optimum":
        policy = best._policies[best.recommended]
        cards.append(
            Card(
                "Recommended", best.recommended, ", ".join(f"{key} = {figure(v, most=4)}" for key, v in policy.items())
            )
        )
    for name, value in best._rounded.items() if best.recommended == "optimum" else ():
        low, high = best.near_optimal[name]
        note = (
            f"nearly as good (within 1%): {figure(low, most=3)} to {_amount(request, name, high, most=3)}"
            if low < high
            else ""
        )
        if best.best_ci:
            note += f"; the data put it between {' and '.join(figure(end, most=3) for end in best.best_ci[name])}"
        cards.append(
            Card(
                f"Best {request.system.about.get(name) or name}", _amount(request, name, value), note.removeprefix("; ")
            )
        )
    for title, saving in best.saving.items():
        saving -= best.saving.get(best.recommended, 0)
        if title != best.recommended and saving == saving:
            level = abs(best.compare[title].get(goal, 0))
            note = f"{figure(100 * saving / level, most=2)}% of its {goal}" if 0 < level < float("inf") else goal
            note += "; that policy breaks a constraint" if saving < 0 else ""
            if best.saving_ci and best.recommended == "optimum":
                note += f"; 95% interval {' to '.join(figure(end, most=2) for end in best.saving_ci[title])}"
            cards.append(
                Card(f'Gain against "{title}"', _amount(request, goal, saving, best.errors.get(goal, 0), 3), note)
            )
    return cards
