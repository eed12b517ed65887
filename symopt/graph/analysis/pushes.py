"""The way that a problem pushes each node: 1 if smaller is never worse, -1 if larger, and 0 if neither."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symopt.graph.analysis.curvature import CurvatureAnalysis
from symopt.graph.expr import Apply, Expr, is_op, linear_factor
from symopt.graph.formulation import Formulation
from symopt.graph.ops import OPERATIONS, Monotonicity


def pushes_in(formulation: Formulation, nodes: Sequence[Expr]) -> dict[Expr, int]:
    """For all the `nodes` of the objective and the constraints, which are in bottom-up order."""
    roots = [(formulation.objective, 1)]
    for rows in formulation.constraints:
        roots.append((rows.body, int(np.isinf(rows.lower).all()) - int(np.isinf(rows.upper).all())))
    return pushes_from(roots, nodes, formulation.lower, formulation.upper)


def pushes_from(
    roots: Sequence[tuple[Expr, int]], nodes: Sequence[Expr], lower: np.ndarray, upper: np.ndarray
) -> dict[Expr, int]:
    """The same, from the push on each root, within bounds on the unknowns."""
    rules = CurvatureAnalysis(nodes, lower, upper).rules
    pushes: dict[Expr, int] = {}

    def push(node: Expr, direction: int) -> None:
        pushes[node] = direction if pushes.get(node, direction) == direction else 0

    for root in roots:
        push(*root)
    for node in reversed(nodes):
        for position, arg in enumerate(node.args):
            direction = pushes[node] * rules[node].trends[position]
            if _trend_depends_on_sign(node, position):
                # These are monotone only while the argument keeps its sign, and a power smooths |u| anyway.
                moves_outward = direction * (1 if arg.args and rules[arg].nonnegative else -1) > 0
                direction = direction if moves_outward and not is_op(arg, "abs", "root") else 0
            push(arg, direction)
    return pushes


def _trend_depends_on_sign(node: Expr, position: int) -> bool:
    if not isinstance(node, Apply) or linear_factor(node):
        return False
    is_valley = OPERATIONS[node.op].monotonicity_in(position) is Monotonicity.AWAY_FROM_ZERO
    return is_valley or node.op in ("pow", "ipow", "div")
