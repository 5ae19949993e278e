"""What to look at, where the user has not said."""

from optim.analysis.request import Request
from optim.errors import InputError
from optim.inputs.checks import as_items
from optim.model.document import GOALS
from optim.model.system import System
from optim.spelling import mention

USUAL_GOALS = {"profit": "maximize", "cost": "minimize", "availability": "maximize"}  # the likeliest first


def usual_goal(system: System) -> tuple[str, str]:
    """The option, and the measure."""
    for measure, option in USUAL_GOALS.items():
        if measure in system.measures:
            return option, measure
    raise InputError(
        f"there is no goal. Give {mention('maximize')} or {mention('minimize')}.", system.where("optimize")
    )


def main_measure(request: Request) -> str:
    """The file's goal, or else the measure that is most likely to be one."""
    measures = request.system.measures
    section = request.document.tables.get("optimize")
    goals = [name for key in GOALS for name in as_items(section.get(key))] if isinstance(section, dict) else []
    candidates = [*goals, *USUAL_GOALS, *reversed(request.system.listed_measures)]
    return next(name for name in candidates if isinstance(name, str) and name in measures)
