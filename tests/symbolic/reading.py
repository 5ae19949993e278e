"""The value of a printed formula, by Python's own arithmetic and Gauss's rule."""

import ast
import re

import numpy as np
from scipy import special

NODES, WEIGHTS = special.roots_sh_legendre(56)


class _Lambdas(ast.NodeTransformer):
    def visit_Call(self, call):
        self.generic_visit(call)
        if call.func.id == "integral":
            body, variable, low, high = call.args
            call.args = [ast.parse(f"lambda {variable.id}: {ast.unparse(body)}", mode="eval").body, low, high]
        return call


def value(text, names, laws=None, scale=3.0):
    """`laws` are SciPy's, by clock. `scale` is about the time over which an integrand dies out."""
    depth = 0

    def integral(body, low, high):
        nonlocal depth
        nodes, weights = (each.reshape(-1, *[1] * depth) for each in (NODES, WEIGHTS))
        if np.all(np.isinf(high)):
            places, slopes = low + scale * nodes / (1 - nodes), scale / (1 - nodes) ** 2
        else:
            places, slopes = low + (high - low) * nodes, high - low
        depth += 1
        values = np.nan_to_num(body(places), posinf=0)
        depth -= 1
        return (values * slopes * weights).sum(axis=0)

    functions = {"integral": integral, "sf": lambda law, x: law.sf(x), "pdf": lambda law, x: law.pdf(x), "inf": np.inf}
    functions |= {name: getattr(np, name) for name in ("exp", "sin", "cos", "sqrt")}
    tree = _Lambdas().visit(ast.parse(re.sub(r"\blambda\b", "lambda_", text), mode="eval"))
    known = {"lambda_" if name == "lambda" else name: each for name, each in names.items()}
    with np.errstate(all="ignore"):
        return float(eval(ast.unparse(tree), functions | known | (laws or {})))


def values(form, names, laws=None, scale=3.0):
    """Of all its symbols and measures."""
    found = dict(names)
    for symbol, text in (form["definitions"] | form["measures"]).items():
        found[symbol] = value(text, found, laws, scale)
    return found
