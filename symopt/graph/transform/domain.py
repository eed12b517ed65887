"""The problem of finding the nearest point at which every logarithm, root and arcsine has a value."""

from __future__ import annotations

import dataclasses

import numpy as np

from symopt.graph import build
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Apply, Constant, Expr, Unknown
from symopt.graph.formulation import Formulation, Rows
from symopt.model.blocks import ConstraintBlock

_DOMAINS = {
    **dict.fromkeys(("log", "log2", "log10", "sqrt", "pow", "lgamma", "gamma"), (0.0, np.inf)),
    **dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)),
    "log1p": (-1.0, np.inf),
    "acosh": (1.0, np.inf),
}


def domain_problem(formulation: Formulation, x: np.ndarray, margin: float) -> Formulation | None:
    """An argument with no value at x is left out: it gets one when the functions inside it have."""
    rows: list[Rows] = []
    offset = 0
    for node, values in (found := evaluate_all(formulation.roots, x)).items():
        if not isinstance(node, Apply) or node.op not in _DOMAINS or not node.args[0].degree:
            continue
        if node.op == "pow" and _is_whole(node.args[1]) or not len(values):
            continue
        entries = np.flatnonzero(np.isfinite(found[node.args[0]]))
        low, high = (np.full(len(entries), end) for end in _DOMAINS[node.op])
        block = ConstraintBlock(node.op, offset, (len(entries),))
        rows.append(Rows(block, build.gather(node.args[0], entries), low + margin, high - margin))
        offset += len(entries)
    if not offset:
        return None
    squares = build.square(build.subtract(Unknown(np.arange(len(x))), Constant(x)))
    distance = build.total(squares, np.zeros(len(x), dtype=np.intp), 1)
    return dataclasses.replace(formulation, start=x, objective=distance, sense=1, constraints=rows)


def _is_whole(power: Expr) -> bool:
    return isinstance(power, Constant) and not (power.values % 1).any()
