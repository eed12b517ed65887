"""Classifies a formulation."""

from __future__ import annotations

from itertools import compress

import numpy as np

from symopt.graph.analysis.curvature import CurvatureAnalysis, Facts
from symopt.graph.expr import (
    Apply,
    Expr,
    Fold,
    Implicit,
    Unknown,
    bottom_up,
    is_op,
    linear_factor,
    operation_of,
)
from symopt.graph.formulation import Formulation, Rows
from symopt.graph.ops import Smoothness
from symopt.model import Degree, Structure

_DEGREES: tuple[Degree, ...] = ("constant", "linear", "quadratic", "nonlinear")
_MOST_JUMPS = 10  # that a warning lists


def structure_of(formulation: Formulation) -> Structure:
    """What the formulas prove: degrees, convexity within the bounds, kinks and jumps."""
    rows = [each for each in formulation.constraints if each.body.size]
    nodes = bottom_up(root for root in formulation.roots if root.degree > 1)
    facts = CurvatureAnalysis(nodes, formulation.lower, formulation.upper).facts
    unproved = [each.body.degree > 1 and not _is_convex(each, facts[each.body]) for each in rows]
    convex_constraints = not any(unproved)
    objective = formulation.objective
    convex_objective = objective.degree <= 1 or facts[objective].convex
    # A condition jumps, but it is reported as the `if` that holds it.
    nodes += bottom_up(node.residual for node in nodes if isinstance(node, Implicit))
    records = {node: record for node in nodes if (record := operation_of(node)) and not record.is_condition}
    kinks = {each.label or each.name for each in records.values() if each.smoothness is Smoothness.KINK}
    jumps = [
        f"{node.origin.place}: `{record.name}` of a variable"
        for node, record in records.items()
        if record.smoothness is Smoothness.JUMP and node.origin and not record.is_seam
    ]
    return Structure(
        objective=_DEGREES[objective.degree],
        constraints=_DEGREES[max((each.body.degree for each in rows), default=0)],
        linear_rows=_for_each_row(rows, [each.body.degree <= 1 for each in rows]),
        convex=convex_constraints and convex_objective,
        convex_objective=convex_objective,
        open_quadratic_rows=_for_each_row(rows, unproved)
        if all(each.body.degree == 2 for each in compress(rows, unproved))
        else None,
        convex_constraints=convex_constraints,
        kinks=tuple(sorted(kinks)),
        jumps=tuple(jumps[:_MOST_JUMPS]),
    )


def in_nonlinear_terms(formulation: Formulation) -> np.ndarray:
    """True for each unknown that may stand inside a nonlinear operation."""
    nodes = bottom_up(formulation.roots)
    curved: list[Expr] = [
        n for n in nodes if isinstance(n, Apply | Fold) and not (is_op(n, "add") or linear_factor(n))
    ]
    curved += [node for node in nodes if isinstance(node, Implicit) and not node.is_linear]
    found = np.zeros(len(formulation.start), dtype=bool)
    for node in bottom_up(curved):
        if isinstance(node, Unknown):
            found[node.index] = True
    return found


def _is_convex(rows: Rows, facts: Facts) -> bool:
    """Whether the points that meet these rows form a convex set."""
    return bool(
        (facts.convex or np.isinf(rows.upper).all()) and (facts.concave or np.isinf(rows.lower).all())
    )


def _for_each_row(constraints: list[Rows], flags: list[bool]) -> np.ndarray:
    return np.repeat(np.array(flags, dtype=bool), [each.body.size for each in constraints])
