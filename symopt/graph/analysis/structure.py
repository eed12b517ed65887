"""Classifies a formulation."""

from __future__ import annotations

import numpy as np

from symopt.graph.analysis.curvature import Curvature
from symopt.graph.expr import Apply, Fold, bottom_up
from symopt.graph.formulation import Formulation
from symopt.graph.ops import JUMPS, KINKS
from symopt.model import Degree, Structure

_DEGREES: tuple[Degree, ...] = ("constant", "linear", "quadratic", "nonlinear")
_SPELLINGS = {"root": "norm", "select": "if"}
_MOST_JUMPS = 10


def structure_of(formulation: Formulation) -> Structure:
    rows = [each for each in formulation.constraints if each.body.size]
    nodes = bottom_up(root for root in formulation.roots if root.degree > 1)
    facts = Curvature(nodes, formulation.lower, formulation.upper).facts
    convex_constraints = all(
        (facts[each.body].convex or np.isinf(each.upper).all())
        and (facts[each.body].concave or np.isinf(each.lower).all())
        for each in rows
        if each.body.degree > 1
    )
    objective = formulation.objective
    operations = [node for node in nodes if isinstance(node, Apply | Fold)]
    jumps = [node for node in operations if node.op in JUMPS and node.origin][:_MOST_JUMPS]
    return Structure(
        objective=_DEGREES[objective.degree],
        constraints=_DEGREES[max((each.body.degree for each in rows), default=0)],
        linear_rows=np.repeat(
            [each.body.degree <= 1 for each in rows], [each.body.size for each in rows]
        ).astype(bool)
        if rows
        else np.zeros(0, dtype=bool),
        convex=convex_constraints and (objective.degree <= 1 or facts[objective].convex),
        convex_constraints=convex_constraints,
        kinks=tuple(sorted({_SPELLINGS.get(node.op, node.op) for node in operations if node.op in KINKS})),
        jumps=tuple(f"{node.origin.span.place}: `{node.op}` of a variable" for node in jumps if node.origin),
    )
