"""Gains that are not positive: wear that falls with age, rounding, noise, and replacements."""

import numpy as np
from scipy import special

from optim.arrays import Bools
from optim.digits import counted, figure
from optim.errors import InputError, brief
from optim.fitting.wear_readings import RENAME, WearReadings

# All tuned.
_SHARP_CHANCE = 1e-4  # that a Wiener process takes such a step anywhere in the table
_FEWEST_COMPARED = 4
_UNDONE = 0.5  # the share of an asset's wear so far, from which a step back is a replacement
_MOSTLY = 0.75  # the share of falls from which wear falls with age, whatever their sum
_FEW_DIGITS = 3.5  # units of the last digit, within which the least gain shows that readings are rounded
_WHOLE = 1e-6  # how near a multiple of a step must be to a whole number
_MENDING = f"If a part was replaced or repaired there, {RENAME}. If the reading is wrong, mend it or empty the cell."


def _direction(readings: WearReadings) -> int:
    """1 if the readings mostly rise, and -1 if they mostly fall. The mean would not tell, after a replacement."""
    return -1 if np.sign(readings.gains.amount).sum() < 0 else 1


def check_steps_back(readings: WearReadings) -> list[str]:
    """One replacement that passes for wear wrecks the drift, so it is refused. A lesser sharp step gets a warning."""
    step = _sharp_step_back(readings)
    if step is None:
        return []
    problem = f"{_in_words(readings, step)}, far more sharply than the other readings scatter. {_MENDING}"
    if _undoes_the_wear(readings)[step]:
        raise InputError(problem, readings.table.origin)
    return [problem]


def notes_on_resets(readings: WearReadings) -> list[str]:
    """Few or erratic gains hide how sharp a replacement is. But scatter would make small steps back too."""
    forward = _direction(readings) * readings.gains.amount
    is_back = forward < 0
    is_reset = _undoes_the_wear(readings) & (-forward > np.median(forward))
    if not is_back.any() or not is_reset[is_back].all():
        return []
    return [f"{_in_words(readings, int(forward.argmin()))}, which undoes most of its wear. {_MENDING}"]


def why_not_gamma(readings: WearReadings) -> str:
    """Empty if every gain is positive."""
    amount = readings.gains.amount
    if (amount > 0).all():
        return ""
    title = brief(readings.title)
    if _direction(readings) < 0 and (amount.sum() < 0 or np.mean(amount < 0) >= _MOSTLY):
        step = int(amount.argmax())
        rise = f" Against that, {_in_words(readings, step)}. {_MENDING}" if amount[step] > 0 else ""
        return (
            f"{title} falls with age. A Wiener process takes that as a negative drift: start the variable at the value "
            f"when new, and compare it by <=. For a gamma process, give the loss from new in place of {title}.{rise}"
        )
    step = int(amount.argmin())
    if amount[step] < 0:
        falls = f"{int((amount < 0).sum()):,} of the {len(amount):,} gains"
        return f"it only rises, and there is a fall in {falls}. At the most, {_in_words(readings, step)}. {_MENDING}"
    zeros = f"{title} stands still in {counted(int((amount == 0).sum()), 'row')}, such as row {readings.row_of(step)}"
    if resolution := _resolution(readings):
        return (
            f"it always rises, and {zeros}. That looks like rounding, to steps of about {figure(resolution, most=2)}. "
            "Give more digits, or keep only readings that are far enough apart to differ, such as every third."
        )
    return f"it always rises, and {zeros}. If an old reading was copied there, empty the cell."


def _in_words(readings: WearReadings, step: int) -> str:
    end = readings.gains.end[step]
    before, after = readings.wear[end - 1 : end + 1].tolist()
    moves = "falls" if after < before else "rises"
    earlier = f"{figure(before)} in row {readings.table.rows[end - 1]}"
    return f"{brief(readings.title)} {moves} from {earlier} to {figure(after)} in row {readings.row_of(step)}"


def _undoes_the_wear(readings: WearReadings) -> Bools:
    """For each gain, if it is a step back."""
    end = readings.gains.end
    worn = _direction(readings) * (readings.wear[end - 1] - readings.wear[readings.first[end]])
    return np.abs(readings.gains.amount) >= _UNDONE * worn


def _sharp_step_back(readings: WearReadings) -> int | None:
    """The gain that goes furthest against the others, if chance cannot explain it.

    The scatter is taken from the gains above the median rate, which further replacements leave alone. The step's
    neighbours are left out too, for a wrong reading spoils the gains on both its sides.
    """
    gains = readings.gains
    forward = _direction(readings) * gains.amount
    residuals = (forward - np.median(forward / gains.duration) * gains.duration) / np.sqrt(gains.duration)
    if (forward >= 0).all():
        return None
    step = int(np.where(forward < 0, residuals, np.inf).argmin())
    above = residuals[(residuals >= 0) & (np.abs(gains.end - gains.end[step]) > 1)]
    if len(above) < _FEWEST_COMPARED:
        return None
    scatter = max(np.sqrt(np.mean(above**2)), _rounding_scatter(readings, step))
    bound = scatter * special.stdtrit(len(above), _SHARP_CHANCE / len(residuals))
    return step if residuals[step] < bound else None


def _rounding_scatter(readings: WearReadings, step: int) -> float:
    """Coarse readings may show no scatter at all, and yet flicker by one digit."""
    return _last_digit(readings) / float(np.sqrt(readings.gains.duration[step])) / 2


def _last_digit(readings: WearReadings) -> float:
    return float(readings.table.last_digits(readings.uses.roles["wear"]).min())


def _resolution(readings: WearReadings) -> float:
    """The step to which the readings are clearly rounded, or else 0."""
    rises = readings.gains.amount[readings.gains.amount > 0]
    multiples = rises / rises.min()
    if np.abs(multiples - np.round(multiples)).max() < _WHOLE:
        return float(rises.min())
    digit = _last_digit(readings)
    return digit if rises.min() < _FEW_DIGITS * digit else 0.0
