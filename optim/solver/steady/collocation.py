"""The long run of a process that carries one age, by collocation.

What lies ahead of a node is a piecewise polynomial in the age. Eliminating these nodes leaves a chain on the
atoms. Panels are divided where the polynomial's last modes, weighted by how often the panel is visited, matter
to any result; what remains of those modes is the error estimate.
"""

import numpy as np

from optim.numerics.estimate import Estimate
from optim.numerics.gth import absorb
from optim.numerics.stationary import Chain
from optim.solver.process.process import NotApplicable, Process
from optim.solver.steady.age_kernel import Kernel, Step
from optim.solver.steady.age_mesh import ORDER, TO_MODES, Mesh, first_meshes

_MOST_NODES = 300
_MOST_POINTS = 1_500  # of one node
_MOST_ROUNDS = 12
_USELESS = 1e-3  # a relative error that simulation would beat
_ATOMS = -1  # their rows stand together, as one more node


def long_run(process: Process, tolerance: float) -> tuple[list[Estimate], Estimate]:
    """What each pay brings per unit of time, and the rate of returns to the origin."""
    if process.graph.aged.any(axis=1).sum() > _MOST_NODES:
        raise NotApplicable(f"an age is carried into more than {_MOST_NODES} states")
    tolerance = float(np.clip(tolerance, 1e-11, 1e-4))
    meshes, kernel = first_meshes(process), Kernel(process, tolerance / 10)
    for _ in range(_MOST_ROUNDS):
        solution = _Solution(kernel, meshes)
        shares = solution.error_shares()
        relative = sum((share.sum(axis=0) for share in shares.values()), np.zeros(len(solution.rates) + 1))
        common = relative[0] + relative[-1] + tolerance / 20 + 1e-12  # of the time, the atoms and the quadrature
        if (
            relative[1:-1].max(initial=0) + common <= tolerance
            or max(len(mesh.points) for mesh in meshes.values()) > _MOST_POINTS
        ):
            break
        worst = {node: share.max(axis=1) for node, share in shares.items()}
        ranked = np.sort(np.concatenate(list(worst.values())))
        allowed = ranked[np.searchsorted(np.cumsum(ranked), 0.2 * tolerance)] * 0.999
        finer = meshes | {node: meshes[node].refined(worst[node] / allowed) for node in worst}
        if all(finer[node] is meshes[node] for node in meshes):
            break
        meshes = finer
    if not relative.max() <= _USELESS:
        raise NotApplicable("collocation of the carried age does not settle")
    errors = solution.gross * (relative[:-1] + common)
    totals = [Estimate(np.array([rate]), np.array([error])) for rate, error in zip(solution.rates[1:], errors[1:])]
    return totals, Estimate(solution.visits[:1], solution.visits[:1] * common)


class _Solution:
    """Columns of `ends`: the time and the pays until an atom is reached, then the chance of each atom."""

    def __init__(self, kernel: Kernel, meshes: dict[int, Mesh]) -> None:
        self.meshes = meshes
        steps, atom_steps = _explore(kernel, meshes)
        self.width = width = atom_steps[0].gains.shape[1]
        self.atoms = len(atom_steps)
        self.moves = {node: dict(step.to_meshes) for node, step in steps.items()}
        # A mesh that is never left acts as one more atom; there is a spare column for each.
        self.ends = {node: _ends(step, self.atoms + len(steps)) for node, step in steps.items()}
        self.ends[_ATOMS] = np.vstack([_ends(step, self.atoms + len(steps)) for step in atom_steps])
        self.moves[_ATOMS] = {}
        for atom, step in enumerate(atom_steps):
            for node, row in step.to_meshes.items():
                self.moves[_ATOMS].setdefault(node, np.zeros((self.atoms, row.shape[1])))[atom] = row[0]
        self.closed: list[np.ndarray] = []
        self.removed: list[tuple[int, dict[int, np.ndarray], np.ndarray | None, int | None]] = []
        left = set(steps)
        while left:
            node = min(left, key=lambda n: (len(self.moves[n]) * sum(n in self.moves[m] for m in left), n))
            left.remove(node)
            self._remove(node, [_ATOMS, *sorted(left)])
        table = np.vstack([self.ends[_ATOMS], *self.closed])
        if not np.isfinite(table).all():
            raise NotApplicable("the carried age does not settle")
        src, dst = np.nonzero(table[:, width : width + len(table)] > 0)
        chain = Chain(len(table), src, dst, 0)
        self.visits = chain.visit_rates(table[src, width + dst][:, None], np.abs(table[:, :1]), 1e-12)[0][:, 0]
        self.rates, self.gross = self.visits @ table[:, :width], self.visits @ np.abs(table[:, :width])

    def _remove(self, node: int, others: list[int]) -> None:
        width, moves, ends = self.width, self.moves[node], self.ends[node]
        loop, stays, closed = moves.pop(node, None), None, None
        if not moves and not ends[:, width:].any():
            closed = self.atoms + len(self.closed)
            stays = self._close(node, loop, closed)
        elif loop is not None:
            leak = ends[:, width:].sum(axis=1) + sum(block.sum(axis=1) for block in moves.values())
            stays = absorb(loop, leak, np.eye(len(leak)))
            self.ends[node] = stays @ ends
            moves.update({other: stays @ block for other, block in moves.items()})
        entering = {other: self.moves[other].pop(node) for other in others if node in self.moves[other]}
        for other, block in entering.items():
            self.ends[other] = self.ends[other] + block @ self.ends[node]
            for onward, second in moves.items():
                self.moves[other][onward] = self.moves[other].get(onward, 0) + block @ second
        self.removed.append((node, entering, stays, closed))

    def _close(self, node: int, loop: np.ndarray | None, atom: int) -> np.ndarray:
        """The ages' stationary weights. What lies ahead of an age is then its gain over the average one."""
        ends, width = self.ends[node], self.width
        size = len(ends)
        weights, ahead = np.full(size, 1 / size), np.zeros_like(ends)
        if loop is not None:
            system = np.eye(size) - loop + weights
            if not np.isfinite(system).all() or np.linalg.cond(system) > 1e9:
                raise NotApplicable("the carried age never forgets its start")
            weights = np.linalg.solve(system.T, weights)
            rates = (weights @ ends[:, :width]) / (weights @ ends[:, 0])
            ahead[:, :width] = np.linalg.solve(system, ends[:, :width] - np.outer(ends[:, 0], rates))
        self.closed.append(weights @ ends)
        ahead[:, width + atom] = 1
        self.ends[node] = ahead
        return weights

    def error_shares(self) -> dict[int, np.ndarray]:
        """By node, (panels, width + 1): the relative error that each adds to the time, each pay, and any atom."""
        seen = np.append(self.visits, np.zeros(self.ends[_ATOMS].shape[1] - self.width - len(self.visits)))
        scale = np.append(self.gross, seen)
        visits, shares = {_ATOMS: self.visits[: self.atoms]}, {}
        for node, entering, stays, closed in reversed(self.removed):
            for onward, block in self.moves[node].items():
                self.ends[node] = self.ends[node] + block @ self.ends[onward]
            visits[node] = np.sum([visits[other] @ block for other, block in entering.items()], axis=0)
            if stays is not None:
                visits[node] = visits[node] @ stays if closed is None else stays * seen[closed]
            mass = np.abs(visits[node].reshape(-1, ORDER)).sum(axis=1)
            tails = np.abs(TO_MODES[-2:] @ self.ends[node].reshape(len(mass), ORDER, -1)).sum(axis=1)
            share = np.where((scale > 0) & (scale < np.inf), 0.2 * mass[:, None] * tails / scale, 0)
            if self.meshes[node].open_ended:  # ages past the last panel are counted in it
                share[-1, 0] += mass[-1] / mass.sum() if mass.any() else 0
            shares[node] = np.column_stack([share[:, : self.width], share[:, self.width :].max(axis=1)])
        return shares


def _explore(kernel: Kernel, meshes: dict[int, Mesh]) -> tuple[dict[int, Step], list[Step]]:
    """The steps from every atom, and from every mesh that can be reached."""
    steps: dict[int, Step] = {}
    atom_steps: list[Step] = []
    waiting: set[int] = set()
    while waiting or len(atom_steps) < len(kernel.atoms):
        if waiting:
            node = min(waiting)
            step = steps[node] = kernel.step(node, meshes[node], meshes)
        else:
            atom_steps.append(step := kernel.step(*kernel.atoms[len(atom_steps)], meshes))
        waiting = (waiting | step.to_meshes.keys()) - steps.keys()
    return steps, atom_steps


def _ends(step: Step, columns: int) -> np.ndarray:
    chances = np.zeros((len(step.gains), columns))
    for atom, chance in step.to_atoms.items():
        chances[:, atom] = chance
    return np.hstack([step.gains, chances])
