"""A policy's pictures and tables. tables/policy.csv is the one that can be put in force."""

from functools import partial

import numpy as np

from optim.analysis.policy.chosen import Chosen, ChosenPolicy
from optim.analysis.policy.columns import CHANCE_OF, CHOICE, ON, REGRET_OF
from optim.analysis.policy.pictures import can_be_drawn, draw_choices, draw_regrets, has_regrets
from optim.report.exhibits import FOR_PAPERS, NO_FILES, Cell, Picture, Row, Table, to_digits

_MOST_SHOWN = 60  # rows of a policy that is shown whole
_ROWS_OF_AN_EXCERPT = 25
_MOST_DRAWN = 4  # occasions
_REGRET_DIGITS = 4


def policy_words(policy: ChosenPolicy, goal: str) -> list[str]:
    words = []
    if any(map(has_regrets, policy.occasions)):
        words.append(
            f"A regret is the {goal} that is lost in all by taking an option once, and the best ones after it."
        )
    if wear := [column.title for column in policy.columns if column.is_wear]:
        words.append(
            f"A row holds from its value of {' and '.join(wear)} up to the next row's. The policy is the best of those "
            "that change only at such values; its measures are those of continuous wear."
        )
    return words


def policy_pictures(policy: ChosenPolicy, goal: str) -> list[Picture]:
    pictures = []
    for chosen in [each for each in policy.occasions if can_be_drawn(policy, each)][:_MOST_DRAWN]:
        on = chosen.occasion
        caption = f"What to choose on {on}. White is where there is no choice; past the edge, nothing changes."
        pictures.append(Picture(f"policy-{on}", caption, partial(draw_choices, policy, chosen), FOR_PAPERS))
        if has_regrets(chosen):
            which = "each option" if len(chosen.varying) == 1 else "the next best option"
            caption = f"What taking {which} once costs, on {on}."
            pictures.append(Picture(f"regret-{on}", caption, partial(draw_regrets, policy, chosen, goal), FOR_PAPERS))
    return pictures


def policy_tables(policy: ChosenPolicy) -> list[Table]:
    if not policy.occasions:
        return []
    whole = _whole(policy)
    if policy.size <= _MOST_SHOWN:
        return [whole]
    if all(can_be_drawn(policy, each) for each in policy.occasions):
        return [_summary(policy), whole]
    is_reached = np.concatenate([each.is_reached for each in policy.occasions])
    rows = [whole.rows[row] for row in np.flatnonzero(is_reached)[:_ROWS_OF_AN_EXCERPT]]
    title = f"The first {len(rows)} of the {is_reached.sum():,} choices that the policy comes to"
    return [_summary(policy), Table("policy-excerpt", title, whole.header, rows, NO_FILES), whole]


def _whole(policy: ChosenPolicy) -> Table:
    def options_where(has_column: list[Chosen]) -> list[str]:
        return list(dict.fromkeys(option for each in has_column for option in each.choices.options))

    mixed = options_where([each for each in policy.occasions if each.mixes.any()])
    regretted = options_where(list(filter(has_regrets, policy.occasions)))
    is_shown = policy.size <= _MOST_SHOWN
    rows: list[Row] = []
    for chosen in policy.occasions:
        options = chosen.choices.options
        choice = [options[each] for each in chosen.option.tolist()]
        chances = np.where(chosen.mixes[:, None], chosen.choices.chances, np.nan)
        numbers = [_cells(chances, options, option, None) for option in mixed]
        regret = np.full(chances.shape, np.nan) if chosen.regret is None else chosen.regret
        numbers += [_cells(regret, options, option, _REGRET_DIGITS) for option in regretted]
        rows += zip(*policy.cells(chosen), [str(chosen.occasion)] * len(choice), choice, *numbers)
    header = [*(column.title for column in policy.columns), ON, CHOICE]
    header += [CHANCE_OF + option for option in mixed] + [REGRET_OF + option for option in regretted]
    return Table("policy", "What to choose", header, rows, displayed=is_shown)


def _cells(table: np.ndarray, options: tuple[str, ...], option: str, digits: int | None) -> list[Cell]:
    """Of one option's column."""
    if option not in options:
        return [None] * len(table)
    values = [None if value != value else value for value in table[:, options.index(option)].tolist()]
    return [to_digits(value, digits) if digits else value for value in values]


def _summary(policy: ChosenPolicy) -> Table:
    rows: list[Row] = []
    for chosen in policy.occasions:
        regret = chosen.next_best_regret
        for number, option in enumerate(chosen.choices.options):
            is_taken = chosen.option == number
            known = regret[is_taken & np.isfinite(regret)]
            ends = (
                [to_digits(end, _REGRET_DIGITS) for end in np.quantile(known, [0.5, 1])] if len(known) else [None] * 2
            )
            rows.append([str(chosen.occasion), option, int(is_taken.sum()), *ends])
    header = [ON, CHOICE, "states", "median regret of the next best", "largest"]
    return Table(
        "policy-summary", f"The {policy.size:,} choices in brief; tables/policy.csv has each", header, rows, NO_FILES
    )
