import numpy as np

import optim
from optim.solver.evaluate import Evaluator
from optim.solver.settings import Settings


def simulated(model, of=None, events=300_000, **settings):
    """The values, their errors and the caveats, on a small budget."""
    system = optim.load(model)._system
    evaluator = Evaluator(system, of or model["measures"], Settings(events=events, simulate=True, **settings))
    found = evaluator({})
    return np.hstack(list(found.values.values())), np.hstack(list(found.errors.values())), evaluator.notes.caveats
