"""GMRES for a large system I - P, with back substitution in its upper triangle as the preconditioner."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, gmres

from optim.arrays import Floats, Ints
from optim.numerics.jit import compiled

_RESIDUAL = 2e-14  # tuned: of the sizes that are added up in the equations, a little above their rounding
_ROUGH_SHARE = 1e-2  # tuned: of the first residual
_STEPS = 40  # between restarts
_MOST_RESTARTS = 30
_LEAST_PROGRESS = 0.5  # the residual must shrink to this share from one restart to the next


def iterated(matrix: csr_array, right: Floats, guess: Floats, is_rough: bool) -> Floats | None:
    """None if it stalls."""
    diagonal = matrix.diagonal()

    def substituted(vector: Floats) -> Floats:
        result = np.zeros(len(vector))
        _substitute_back(matrix.indptr, matrix.indices, matrix.data, diagonal, vector, result)
        return result

    operator = LinearOperator(matrix.shape, lambda vector: matrix @ substituted(vector), dtype=float)
    found = guess
    previous = np.inf
    enough = 0.0
    for _ in range(_MOST_RESTARTS):
        residual = right - matrix @ found
        left = float(np.linalg.norm(residual))
        wanted = _RESIDUAL * np.linalg.norm(np.abs(right) + np.abs(diagonal * found))
        if is_rough:
            enough = enough or _ROUGH_SHARE * left
            wanted = max(wanted, enough)
        if left <= wanted:
            return found
        if not left < _LEAST_PROGRESS * previous:
            break
        previous = left
        step, _ = gmres(operator, residual, rtol=_RESIDUAL, atol=wanted / 2, restart=_STEPS, maxiter=1)
        found = found + substituted(step)
    return None


@compiled
def _substitute_back(
    starts: Ints, columns: Ints, entries: Floats, diagonal: Floats, right: Floats, result: Floats
) -> None:
    """`result` starts as zeros, so the entries left of the diagonal add nothing."""
    for row in range(len(right) - 1, -1, -1):
        rest = right[row]
        for entry in range(starts[row], starts[row + 1]):
            rest -= entries[entry] * result[columns[entry]]
        result[row] = rest / diagonal[row]
