"""Reading a binary decision diagram from the text form of DDDMP 2.0, the exchange format of CUDD and others.

.ids 3 7        the variables that occur
.rootids 4
.nodes
1 F 0 0         an end
2 T 0 0
3 1 2 1         a node: its number, its variable's place among the ids, its high child and its low one
4 0 3 1
.end
"""

import numpy as np

from optim.arrays import Ints
from optim.numerics.decision_diagram import FALSE_NODE, TRUE_NODE, Diagram

_FALSE_MARK = -1  # in place of a variable
_TRUE_MARK = -2
_COLUMNS = 4


def read_diagram(text: bytes) -> Diagram:
    """Its nodes are numbered from 1, in the order of their lines. No edge is a complement."""
    head, _, body = text.partition(b"\n.nodes\n")
    header = {key: values for key, _, values in (line.partition(b" ") for line in head.splitlines())}
    table = body.partition(b".end")[0].replace(b"F", b"%d" % _FALSE_MARK).replace(b"T", b"%d" % _TRUE_MARK)
    _, place, high, low = _integers(table).reshape(-1, _COLUMNS).T

    is_inner = place >= 0
    number = np.where(place == _TRUE_MARK, TRUE_NODE, FALSE_NODE)  # of each line, in the diagram
    number[is_inner] = TRUE_NODE + 1 + np.arange(is_inner.sum())
    return Diagram(
        variable=_integers(header[b".ids"])[place[is_inner]],
        low=number[low[is_inner] - 1],
        high=number[high[is_inner] - 1],
        roots=number[_integers(header[b".rootids"]) - 1],
        watched=np.zeros(0, int),
    )


def _integers(text: bytes) -> Ints:
    return np.fromstring(text, int, sep=" ")
