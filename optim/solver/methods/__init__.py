"""The methods of solution, in the order in which they are tried."""

from optim.solver.methods import ages, decomposition, levels, markov, regenerative, simulation
from optim.solver.methods.method import Method

METHODS: list[Method] = [
    decomposition.DECOMPOSITION,
    levels.LEVELS,
    markov.MARKOV,
    regenerative.SEMI_MARKOV,
    regenerative.REGENERATIVE,
    ages.AGES,
    simulation.SIMULATION,
]
CLOSED_FORM = "closed form"  # what is reported where no term needs a method
