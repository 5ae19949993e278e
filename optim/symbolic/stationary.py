"""The stationary weights of a chain whose transitions are polynomials.

They solve the balance equations, v_j sum_k w_jk = sum_i v_i w_ij. By the Markov chain tree theorem, v_j may be taken
as the sum, over the spanning trees that lead to j, of the products of their weights. So it is a polynomial too, and
elimination without fractions finds it.
"""

from functools import reduce
from math import comb

import numpy as np
import sympy
from sympy import Expr
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement, PolyRing

from optim.errors import NoAnswer
from optim.symbolic.convert import ONE

TOO_LARGE = "its closed form is too large to print"
_MOST_TERMS = 2_500  # of one polynomial

Links = dict[tuple[int, int], Expr]  # the weight from one node to another
_Polynomials = dict[tuple[int, int], PolyElement]  # likewise, by the nodes' positions


def stationary_weights(nodes: list[int], links: Links) -> dict[int, Expr]:
    """Of an irreducible chain, as polynomials without a common factor. Links from other nodes are ignored."""
    if len(nodes) == 1:
        return {nodes[0]: ONE}
    size = len(nodes)
    position = {node: index for index, node in enumerate(nodes)}
    own_links = {(position[src], position[dst]): weight for (src, dst), weight in links.items() if src in position}
    ring, polynomials = sympy.sring(list(own_links.values()))  # over the integers, if it can be: that is far quicker
    weights = dict(zip(own_links, polynomials))
    if _most_terms(ring, size, weights) > _MOST_TERMS:
        raise NoAnswer(TOO_LARGE)

    outflows = [ring.zero] * size
    for (src, _), weight in weights.items():
        outflows[src] = outflows[src] + weight
    solution = _balanced(ring, weights, outflows)
    unit = ring.domain.to_sympy(solution[0].coeff(1) or solution[0].LC)  # its constant or leading term becomes 1
    return {node: weight.as_expr() / unit for node, weight in zip(nodes, solution)}


def _most_terms(ring: PolyRing, size: int, weights: _Polynomials) -> float:
    """A bound on the terms of one stationary weight: the lesser of its spanning trees and of all monomials."""
    laplacian = np.zeros((size, size))  # with an edge for each term
    for (src, dst), weight in weights.items():
        laplacian[dst, src] -= len(weight)
        laplacian[src, src] += len(weight)
    minors = (np.delete(np.delete(laplacian, root, 0), root, 1) for root in range(size))
    trees = max(np.linalg.det(minor) for minor in minors)
    link_degree = max(sum(powers) for weight in weights.values() for powers in weight.monoms())
    degree = (size - 1) * link_degree
    monomials = comb(max(degree + ring.ngens - 1, 0), degree)
    return min(trees, monomials)


def _balanced(ring: PolyRing, weights: _Polynomials, outflows: list[PolyElement]) -> list[PolyElement]:
    size = len(outflows)
    equations = []
    for dst in range(1, size):  # the first follows from the others
        equation = [weights.get((src, dst), ring.zero) for src in range(size)]
        equation[dst] = equation[dst] - outflows[dst]
        equations.append(equation)
    matrix = DomainMatrix(equations, (size - 1, size), ring.to_domain())
    solution = matrix.to_sparse().nullspace().to_list()[0]
    common_factor = reduce(PolyElement.gcd, sorted(solution, key=len))
    return [weight.exquo(common_factor) for weight in solution]
