"""Every function and operator means the same in the stack machine as on arrays."""

import numpy as np
import pytest

import optim
from optim.expressions.evaluate import single
from optim.expressions.functions import ELEMENTWISE, REDUCTIONS
from optim.expressions.syntax import parse
from optim.solver.simulation.assembler import Assembler
from optim.solver.simulation.bytecode import BINARY, STACK_SIZE, run
from optim.statespace.scope import StateScope, lay_out

MODEL = {
    "parameters": {"P": [[1, 2, 3], [5, 7, 11]], "C": np.arange(12).reshape(2, 2, 3)},
    "labels": {"L": "P * v"},
    "variables": {"v": {"start": [0, 0, 0]}},
    "clocks": {"tick": "deterministic(1)"},
    "rules": [{"on": "tick"}],
    "measures": {"y": "average(v[0])"},
}
STATES = np.random.default_rng(0).integers(-4, 6, (3, 40), dtype=np.int32)
TEXTS = [
    *(f"{name}(v[0] / 3 + v[1] + 0.1)" for name in ELEMENTWISE),
    *(f"{name}(v, v[0] - 2)" for name in REDUCTIONS),
    *(f"(v[0] + 0.5) {sign} (v[1] + 0.5)" for sign in BINARY if sign not in REDUCTIONS),
    "v[0] and v[1] or not v[2]",
    "P[v[0] % 2][v[1] % 3] + P[1][v[2] % 3]",
    "sum(P[v[0] % 2] * v) + max(P * v)",
    "L[v[0] % 2][v[1] % 3] + sum(L[v[2] % 2])",
    "C[v[0] % 2][v[1] % 2][v[2] % 3] + sum(C[v[0] % 2][v[1] % 2] * v) + sum(C[v[2] % 2] * P)",
    "-1 < v[0] <= v[1]",
    "v[0] if v[1] > 0 else -v[abs(v[2]) % 3]",
]


@pytest.mark.parametrize("text", TEXTS)
@np.errstate(all="ignore")
def test_the_machine_agrees_with_numpy(text):
    system = optim.load(MODEL)._system
    layout = lay_out(system, system.constants)
    assembler = Assembler(system, layout, system.constants)
    start = assembler.expression(parse(text))
    code, numbers = np.array(assembler.code, np.int32), np.array(assembler.numbers)
    found = [run(code, numbers, start, state.astype(float), 0, np.zeros(STACK_SIZE)) for state in STATES.T]
    wanted = np.ravel(single(parse(text), StateScope(system, layout, system.constants, STATES))).astype(float)
    assert len(set(wanted[np.isfinite(wanted)])) > 1
    assert found == pytest.approx(wanted, rel=1e-13, nan_ok=True)
