"""Finds the formula and the data in an objective that compares them otherwise than by least squares.

A robust loss or a likelihood has its minimum near that of the squared differences, which is easier to find.
"""

from __future__ import annotations

from symopt.graph import build
from symopt.graph.expr import Constant, Expr, Shared, bottom_up, is_op


def find_misfit(objective: Expr) -> Expr | None:
    """The outermost `formula − data`, or that of a Poisson likelihood's `data·log(formula)`."""
    for node in reversed(bottom_up([objective])):
        data = [arg for arg in node.args if isinstance(arg, Constant) and arg.size == node.size > 1]
        if data and is_op(node, "add"):
            return node
        if data and is_op(node, "mul"):
            logarithm = node.args[1]
            while isinstance(logarithm, Shared):
                logarithm = logarithm.args[0]
            if is_op(logarithm, "log"):
                return build.subtract(logarithm.args[0], Constant(abs(data[0].values)))
    return None
