"""Linear systems of the kind I - P, whose unknowns are in the order in which a run first meets them.

A small one is factorised. In a large one most jumps lead on to later unknowns, so back substitution in the upper
triangle nearly solves it, and GMRES does the rest (Saad 2003, chapters 6 and 10). If that stalls, it is factorised too.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from optim.arrays import Floats

_FACTORISED = 150_000  # tuned: entries, up to which that is quicker than loading a compiled loop


def is_iterated(entries: int) -> bool:
    return entries > _FACTORISED


def solved(matrix: csr_array, right: Floats, guess: Floats, is_rough: bool) -> Floats:
    """If it `is_rough`, it need only be far better than the `guess`."""
    if is_iterated(matrix.nnz):
        from optim.numerics.krylov import iterated

        if (found := iterated(matrix, right, guess, is_rough)) is not None:
            return found
    factors = splu(matrix.tocsc())
    found = factors.solve(right)
    return np.asarray(found + factors.solve(right - matrix @ found))  # one step of refinement
