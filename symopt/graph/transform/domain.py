"""The problem of finding the nearest point at which every logarithm, root and arcsine has a value."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from symopt.graph import build
from symopt.graph.analysis.intervals import Bounds
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Apply, Constant, Expr, Unknown
from symopt.graph.formulation import Formulation, Rows
from symopt.graph.ops import OPERATIONS, Interval
from symopt.graph.ops.record import REALS
from symopt.model.blocks import ConstraintBlock


def domain_problem(formulation: Formulation, x: np.ndarray, margin: float) -> Formulation | None:
    """Minimises the distance from x, with every argument `margin` inside its domain; None if none is limited.

    An argument with no value at x is left out: it gets one when the functions inside it have.
    """
    rows: list[Rows] = []
    offset = 0
    for node in (values := evaluate_all(formulation.roots, x)):
        if not isinstance(node, Apply) or not node.size:
            continue
        for argument, limits in _limited_arguments(node):
            entries = np.flatnonzero(np.isfinite(values[argument]))
            low, high = (np.full(len(entries), end) for end in limits)
            block = ConstraintBlock(node.op, offset, (len(entries),))
            rows.append(Rows(block, build.gather(argument, entries), low + margin, high - margin))
            offset += len(entries)
    if not offset:
        return None
    squares = build.square(build.subtract(Unknown(np.arange(len(x))), Constant(x)))
    distance = build.total(squares, np.zeros(len(x), dtype=np.intp), 1)
    return dataclasses.replace(formulation, start=x, objective=distance, sense=1, constraints=rows)


def may_be_undefined(ranges: Mapping[Expr, Bounds]) -> bool:
    """Whether, within these `ranges`, an argument may leave its function's domain or a divisor reach 0."""
    for node in ranges:
        if not isinstance(node, Apply):
            continue
        if node.op in ("div", "mod") and ranges[node.args[1]].holds_zero().any():
            return True
        if (
            node.op in ("pow", "ipow")
            and (ranges[node.args[0]].holds_zero() & (ranges[node.args[1]].low < 0)).any()
        ):
            return True
        for argument, (low, high) in _limited_arguments(node):
            floor = np.nextafter(low, high) if OPERATIONS[node.op].is_logarithm else low
            if (ranges[argument].low < floor).any() or (ranges[argument].high > high).any():
                return True
    return False


def _limited_arguments(node: Apply) -> list[tuple[Expr, Interval]]:
    """The arguments that could leave the operation's domain, each with the interval to keep it in."""
    if node.op == "root" or (node.op == "pow" and _is_whole(node.args[1])):
        return []  # a sum of squares is never negative, and a whole power takes any base
    record = OPERATIONS[node.op]
    limits = [record.domain_of(position) for position in range(len(node.args))]
    limits[0] = record.main_branch or limits[0]
    return [(arg, each) for arg, each in zip(node.args, limits, strict=True) if arg.degree and each != REALS]


def _is_whole(power: Expr) -> bool:
    return isinstance(power, Constant) and not (power.values % 1).any()
