"""The way that a problem pushes each node: 1 if smaller is never worse, -1 if larger, and 0 if neither."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from symopt.graph.analysis.curvature import CurvatureAnalysis
from symopt.graph.analysis.fixed import fixed_values
from symopt.graph.analysis.intervals import Bounds, enclose
from symopt.graph.evaluate import Values
from symopt.graph.expr import Apply, Expr, Gather, Scatter, Shared, is_op, linear_factor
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
    fixed = fixed_values(nodes, lower == upper, lower) if (lower == upper).any() else {}
    pushes: dict[Expr, int] = {}
    bounds = cache(lambda: enclose(nodes, lower, upper))

    def push(node: Expr, direction: int) -> None:
        pushes[node] = direction if pushes.get(node, direction) == direction else 0

    for root in roots:
        push(*root)
    for node in reversed(nodes):
        for position, arg in enumerate(node.args):
            direction = pushes[node] * rules[node].trends[position]
            if (sign := _sign_of_fixed_factors(node, position, fixed)) is not None:
                direction = pushes[node] * sign
            elif pushes[node] and not direction and is_op(node, "mul") and _is_kink(arg):
                direction = pushes[node] * _sign_of_other_factors(node, position, bounds())
            elif _trend_depends_on_sign(node, position):
                # These are monotone only while the argument keeps its sign, and a power smooths |u| anyway.
                moves_outward = direction * (1 if arg.args and rules[arg].nonnegative else -1) > 0
                direction = direction if moves_outward and not is_op(arg, "abs", "root") else 0
            push(arg, direction)
    return pushes


def _sign_of_fixed_factors(node: Expr, position: int, fixed: Values) -> int | None:
    """For a factor or a numerator whose partners are all fixed; 0 if their sign differs between entries."""
    others = [arg for k, arg in enumerate(node.args) if k != position] if fixed and node not in fixed else []
    is_factor = is_op(node, "mul") or (is_op(node, "div") and not position)
    if not (is_factor and others and all(arg in fixed for arg in others)) or linear_factor(node):
        return None
    signs = OPERATIONS["mul"](*(np.sign(fixed[arg]) for arg in others))
    return 1 if (signs >= 0).all() else -1 if (signs <= 0).all() else 0


def _is_kink(node: Expr) -> bool:
    """Whether it is one, or a weighted sum with one in it."""
    pending, seen = [node], {node}
    while pending:
        node = pending.pop()
        if is_op(node, "abs", "max", "min", "root"):
            return True
        if isinstance(node, Gather | Scatter | Shared) or is_op(node, "add") or linear_factor(node):
            pending += [arg for arg in node.args if arg not in seen]
            seen.update(node.args)
    return False


def _sign_of_other_factors(node: Expr, position: int, bounds: dict[Expr, Bounds]) -> int:
    """As of T in T·|u|, within the bounds; 0 if it may be either."""
    others = [bounds[arg] for k, arg in enumerate(node.args) if k != position]
    return math.prod(1 if (each.low >= 0).all() else -1 if (each.high <= 0).all() else 0 for each in others)


def _trend_depends_on_sign(node: Expr, position: int) -> bool:
    if not isinstance(node, Apply) or linear_factor(node):
        return False
    is_valley = OPERATIONS[node.op].monotonicity_in(position) is Monotonicity.AWAY_FROM_ZERO
    return is_valley or node.op in ("pow", "ipow", "div")
