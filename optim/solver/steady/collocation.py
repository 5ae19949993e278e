"""The long run of a process that carries one age: the method of supplementary variables, by collocation.

Let V(i, a) be what lies ahead of the node i, entered with the age a, until an atom is reached. It solves

    V(i, a) = r(i, a) + sum over j of the integral of K(i, a; j, da') V(j, a').

V is taken as a piecewise polynomial in the age, and the equation is imposed at its points. Eliminating these nodes
leaves a chain on the atoms. Panels are divided where the polynomial's last modes, weighted by how often the panel is
visited, matter to any result; what remains of those modes is the error estimate.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.numerics.estimate import Estimate
from optim.numerics.gth import reward_until_absorbed
from optim.numerics.stationary import Chain
from optim.solver.process.process import MAY_STALL, Process
from optim.solver.signals import NotApplicable
from optim.solver.steady.age_kernel import AgeKernel, Step
from optim.solver.steady.age_mesh import ORDER, TO_MODES, Mesh
from optim.solver.steady.embedded import LongRun
from optim.solver.steady.first_meshes import first_meshes

_MOST_POINTS = 1_500  # of one node
_MOST_ROUNDS = 12
_TOLERANCES = (1e-11, 1e-4)  # the finest that can be reached, and the coarsest at which the estimate holds
_USELESS_ERROR = 1e-3  # simulation would beat it
_WORST_CONDITION = 1e9
_FEW_VISITS = 1e3  # derived: so many times the rounding of one number is still below _ROUNDING

# The error estimate, tuned against renewal functions and chains of phases.
_TAIL_MODES = 2  # one even and one odd, so that no symmetry hides the error
_ERROR_PER_TAIL = 0.2  # the modes that are left out are smaller than the last ones kept
_INTEGRALS_PER_TOLERANCE = 10  # the quadrature is asked for this much more
_QUADRATURE_ERRORS_PER_TOLERANCE = 20  # and counted at this much less
_ROUNDING = 1e-12
_UNREFINED_SHARE = 0.2  # of the tolerance, which the panels that stay as they are may add up to

_ATOMS = -1  # their rows stand together, as one more node


def long_run(process: Process, tolerance: float) -> LongRun:
    """For one parameter set."""
    _check_reach(process)
    tolerance = float(np.clip(tolerance, *_TOLERANCES))
    meshes = first_meshes(process)
    kernel = AgeKernel(process, tolerance / _INTEGRALS_PER_TOLERANCE)
    for _ in range(_MOST_ROUNDS):
        solution = _Solution(kernel, meshes)
        by_panel = solution.panel_errors()
        errors = sum((error.sum(axis=0) for error in by_panel.values()), np.zeros(solution.width + 1))
        time_error, reward_errors, atom_error = errors[0], errors[1:-1], errors[-1]
        common_error = time_error + atom_error + tolerance / _QUADRATURE_ERRORS_PER_TOLERANCE + _ROUNDING
        is_accurate = reward_errors.max(initial=0) + common_error <= tolerance
        if is_accurate or max(len(mesh.points) for mesh in meshes.values()) > _MOST_POINTS:
            break
        finer = _refined(meshes, by_panel, tolerance)
        if all(finer[node] is meshes[node] for node in meshes):
            break
        meshes = finer
    if not errors.max() <= _USELESS_ERROR:
        raise NotApplicable("collocation of the carried age does not settle")
    rates = Estimate(solution.rates[1:], solution.unsigned_rates[1:] * (reward_errors + common_error))
    returns = solution.visits[:1]
    reward_rates = [rates.take(slice(index, index + 1)) for index in range(len(process.rewards))]
    return LongRun(reward_rates, Estimate(returns, returns * common_error))


def _check_reach(process: Process) -> None:
    process.check_carried_ages()
    if process.may_stall.any():
        raise NotApplicable(MAY_STALL)


def _refined(meshes: dict[int, Mesh], panel_errors: dict[int, Floats], tolerance: float) -> dict[int, Mesh]:
    """Divide the worst panels, until the errors of the others are small enough together."""
    worst = {node: errors.max(axis=1) for node, errors in panel_errors.items()}
    rising = np.sort(np.concatenate(list(worst.values())))
    first_too_large = rising[np.searchsorted(np.cumsum(rising), _UNREFINED_SHARE * tolerance)]
    allowed = first_too_large * 0.999  # so that this one is divided too
    return meshes | {node: meshes[node].refined(worst[node] / allowed) for node in worst}


class _Removal(NamedTuple):
    node: int
    entering: dict[int, Floats]  # by the node that is left
    # If it leads back to itself: the visits to each point from each. If it is never left: their stationary weights.
    revisits: Floats | None
    closed_as: int | None  # the atom that stands for it, if it is never left


class _Solution:
    """The long run on given meshes.

    For each node, `moves` holds the chances from its points to those of other nodes. `ahead` holds the time and the
    rewards, in `width` columns, and then the chance of each atom. As nodes are removed, both come to skip them.
    """

    def __init__(self, kernel: AgeKernel, meshes: dict[int, Mesh]) -> None:
        self.meshes = meshes
        steps, atom_steps = _reachable_steps(kernel, meshes)
        self.width = atom_steps[0].gains.shape[1]
        self.atoms = len(atom_steps)
        atom_columns = self.atoms + len(steps)  # a mesh that is never left acts as one more atom
        self.ahead = {node: _ahead(step, atom_columns) for node, step in steps.items()}
        self.ahead[_ATOMS] = np.vstack([_ahead(step, atom_columns) for step in atom_steps])
        self.moves = {node: dict(step.to_meshes) for node, step in steps.items()}
        self.moves[_ATOMS] = _moves_from_atoms(atom_steps)
        self.closed_rows: list[Floats] = []
        self.removals: list[_Removal] = []
        remaining = set(steps)
        while remaining:
            node = min(remaining, key=lambda node: (self._fill_in(node, remaining), node))
            remaining.remove(node)
            self._remove(node, [_ATOMS, *sorted(remaining)])

        table = np.vstack([self.ahead[_ATOMS], *self.closed_rows])
        if not np.isfinite(table).all():
            raise NotApplicable("the carried age ranges too widely for collocation")
        gains = table[:, : self.width]
        chances = table[:, self.width : self.width + len(table)]
        src, dst = np.nonzero(chances > 0)
        chain = Chain(len(table), src, dst, 0)
        self.visits = chain.visit_rates(chances[src, dst][:, None], np.abs(gains[:, :1]), _ROUNDING)[0][:, 0]
        self.rates = self.visits @ gains
        self.unsigned_rates = self.visits @ np.abs(gains)

    def panel_errors(self) -> dict[int, Floats]:
        """By node, (panels, width + 1): the relative error that each adds to the time, each reward, and any atom."""
        atom_visits = np.zeros(self.ahead[_ATOMS].shape[1] - self.width)
        atom_visits[: len(self.visits)] = self.visits
        scale = np.append(self.unsigned_rates, atom_visits)
        visits = {_ATOMS: self.visits[: self.atoms]}
        errors = {}
        for node, entering, revisits, closed_as in reversed(self.removals):
            for onward, chances in self.moves[node].items():
                self.ahead[node] = self.ahead[node] + chances @ self.ahead[onward]
            visits[node] = np.sum([visits[other] @ chances for other, chances in entering.items()], axis=0)
            if revisits is not None:
                visits[node] = visits[node] @ revisits if closed_as is None else revisits * atom_visits[closed_as]
            errors[node] = self._errors_in(node, visits[node], scale)
        return errors

    def _errors_in(self, node: int, visits: Floats, scale: Floats) -> Floats:
        panel_visits = np.abs(visits.reshape(-1, ORDER)).sum(axis=1)
        by_panel = self.ahead[node].reshape(len(panel_visits), ORDER, -1)
        tails = np.abs(TO_MODES[-_TAIL_MODES:] @ by_panel).sum(axis=1)
        errors = np.where((scale > 0) & (scale < np.inf), _ERROR_PER_TAIL * panel_visits[:, None] * tails / scale, 0)
        if self.meshes[node].is_open_ended and panel_visits.any():  # ages past the last panel are counted in it
            errors[-1, 0] += panel_visits[-1] / panel_visits.sum()
        return np.column_stack([errors[:, : self.width], errors[:, self.width :].max(axis=1)])

    def _fill_in(self, node: int, remaining: set[int]) -> int:
        return len(self.moves[node]) * sum(node in self.moves[other] for other in remaining)

    def _remove(self, node: int, others: list[int]) -> None:
        moves = self.moves[node]
        loop = moves.pop(node, None)
        to_atoms = self.ahead[node][:, self.width :]
        revisits = None
        closed_as = None
        if not moves and not to_atoms.any():
            closed_as = self.atoms + len(self.closed_rows)
            revisits = self._close(node, loop, closed_as)
        elif loop is not None:
            leak = to_atoms.sum(axis=1) + sum(chances.sum(axis=1) for chances in moves.values())
            revisits = _revisits(loop, leak)
            self.ahead[node] = revisits @ self.ahead[node]
            for onward in moves:
                moves[onward] = revisits @ moves[onward]
        entering = {other: self.moves[other].pop(node) for other in others if node in self.moves[other]}
        for other, chances in entering.items():
            self.ahead[other] = self.ahead[other] + chances @ self.ahead[node]
            for onward, onward_chances in moves.items():
                self.moves[other][onward] = self.moves[other].get(onward, 0) + chances @ onward_chances
        self.removals.append(_Removal(node, entering, revisits, closed_as))

    def _close(self, node: int, loop: Floats | None, atom: int) -> Floats:
        """The ages' stationary weights. What lies ahead of an age is then its bias: its gain over the average one."""
        ahead = self.ahead[node]
        gains = ahead[:, : self.width]
        weights = np.full(len(ahead), 1 / len(ahead))
        bias = np.zeros_like(ahead)
        if loop is not None:
            fundamental = np.eye(len(ahead)) - loop + weights
            if not np.isfinite(fundamental).all() or np.linalg.cond(fundamental) > _WORST_CONDITION:
                raise NotApplicable("the carried age never forgets its start")
            weights = np.linalg.solve(fundamental.T, weights)
            rates = (weights @ gains) / (weights @ gains[:, 0])
            bias[:, : self.width] = np.linalg.solve(fundamental, gains - np.outer(gains[:, 0], rates))
        self.closed_rows.append(weights @ ahead)
        bias[:, self.width + atom] = 1
        self.ahead[node] = bias
        return weights


def _revisits(loop: Floats, leak: Floats) -> Floats:
    """The visits to each point from each, until the leak is taken.

    LAPACK is many times quicker than elimination without subtraction, and loses as many digits as the visits have.
    """
    balance = -loop
    np.fill_diagonal(balance, 0)
    np.fill_diagonal(balance, leak - balance.sum(axis=1))
    with suppress(np.linalg.LinAlgError):
        revisits = np.linalg.inv(balance.T).T  # its diagonal dominates each column, so that rows are not exchanged
        if np.abs(revisits).sum(axis=1).max() <= _FEW_VISITS:
            return revisits
    return reward_until_absorbed(loop, leak, np.eye(len(leak)))


def _reachable_steps(kernel: AgeKernel, meshes: dict[int, Mesh]) -> tuple[dict[int, Step], list[Step]]:
    """From every mesh that can be reached, and from every atom. The kernel meets new atoms on the way."""
    steps: dict[int, Step] = {}
    atom_steps: list[Step] = []
    waiting: set[int] = set()
    while waiting or len(atom_steps) < len(kernel.atoms):
        if waiting:
            node = min(waiting)
            step = steps[node] = kernel.step(node, meshes[node], meshes)
        else:
            node, age = kernel.atoms[len(atom_steps)]
            step = kernel.step(node, age, meshes)
            atom_steps.append(step)
        waiting = (waiting | step.to_meshes.keys()) - steps.keys()
    return steps, atom_steps


def _ahead(step: Step, atom_columns: int) -> Floats:
    chances = np.zeros((len(step.gains), atom_columns))
    for atom, chance in step.to_atoms.items():
        chances[:, atom] = chance
    return np.hstack([step.gains, chances])


def _moves_from_atoms(atom_steps: list[Step]) -> dict[int, Floats]:
    moves: dict[int, Floats] = {}
    for atom, step in enumerate(atom_steps):
        for node, chances in step.to_meshes.items():
            if node not in moves:
                moves[node] = np.zeros((len(atom_steps), chances.shape[1]))
            moves[node][atom] = chances[0]
    return moves
