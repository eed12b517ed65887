"""Gives the entries of a recurrence variables of their own, with its formulas as constraints.

Each entry of a recurrence in many unknowns depends on all the earlier ones, so its derivatives are dense; as
constraints they are banded. And where the problem only gains from smaller entries, s[k] ≥ max(0, s[k−1] + u)
serves for the equation, which leaves its kinks free to be lifted.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from symopt.graph.analysis.pushes import pushes_from, pushes_in
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Defined, Expr, Implicit, Unknown, bottom_up, operation_of
from symopt.graph.formulation import Formulation, Rows
from symopt.graph.implicit import residual_in, unknowns_under
from symopt.graph.transform.rebuilding import rebuilt
from symopt.model.blocks import ConstraintBlock, VariableBlock

Larger = tuple[Formulation, Callable[[np.ndarray], np.ndarray]]  # and the map that extends a point to it

_FEWEST_UNKNOWNS = 200  # below this, dense derivatives cost less than the added variables would


def opened(formulation: Formulation, kinks: bool) -> Larger | None:
    """The larger formulation; None if no recurrence gains by it. With `kinks`, theirs count as a gain."""
    if not kinks and len(formulation.start) < _FEWEST_UNKNOWNS:
        return None
    nodes = bottom_up(formulation.roots)
    kinds = (Defined.RECURRENCE, Defined.RUNNING_SUM)
    recurrences = [node for node in nodes if isinstance(node, Implicit) and node.kind in kinds]
    relaxable = [node for node in recurrences if _may_be_relaxed(node)]
    pushes = pushes_in(formulation, nodes) if relaxable else {}
    ways = {node: pushes[node] if node in relaxable else 0 for node in recurrences}
    chosen = [
        node for node in ways if (kinks and ways[node]) or len(unknowns_under([node])) >= _FEWEST_UNKNOWNS
    ]
    return with_own_variables(formulation, nodes, {node: ways[node] for node in chosen}) if chosen else None


def with_own_variables(formulation: Formulation, nodes: list[Expr], ways: Mapping[Implicit, int]) -> Larger:
    """Opens each node of `ways`: with equations where its way is 0, and otherwise with inequalities."""
    chosen = list(ways)
    variables, added = list(formulation.variables), list[Rows]()
    n, m = len(formulation.start), sum(rows.body.size for rows in formulation.constraints)

    def replace(old: Expr, done: dict[Expr, Expr]) -> Expr:
        node = done[old]
        if not (isinstance(old, Implicit) and old in ways and isinstance(node, Implicit)):
            return node
        name, offset = (
            f"`{old.origin.span.brief}`" if old.origin else "a sum",
            sum(each.body.size for each in added),
        )
        variables.append(VariableBlock(name, n + offset, (node.size,), (1,)))
        own, way = Unknown(n + offset + np.arange(node.size)), ways[old]
        low, high = (
            np.full(node.size, -np.inf if way > 0 else 0.0),
            np.full(node.size, np.inf if way < 0 else 0.0),
        )
        added.append(Rows(ConstraintBlock(name, m + offset, (node.size,)), residual_in(node, own), low, high))
        return own

    def extend(x: np.ndarray) -> np.ndarray:
        values = evaluate_all(chosen, x)
        return np.concatenate([x, *(np.nan_to_num(values[node], posinf=0, neginf=0) for node in chosen)])

    smaller, start = rebuilt(formulation, nodes, replace), extend(formulation.start)
    unlimited = np.full(len(start) - n, np.inf)
    larger = dataclasses.replace(
        smaller,
        variables=variables,
        start=start,
        lower=np.append(formulation.lower, -unlimited),
        upper=np.append(formulation.upper, unlimited),
        constraints=[*smaller.constraints, *added],
    )
    return larger, extend


def _may_be_relaxed(node: Implicit) -> bool:
    """Whether it has a kink, and each entry rises with the earlier ones.

    Then entries that are all above their formulas are, by induction, above the true entries.
    """
    nodes = bottom_up([formulas := node.residual.args[0]])
    if not any((record := operation_of(each)) and record.pieces for each in nodes):
        return False
    inputs = sum(arg.size for arg in node.args)
    unlimited = np.full(inputs + node.size, np.inf)
    pushes = pushes_from([(formulas, 1)], nodes, -unlimited, unlimited)
    return all(
        pushes[each] > 0 for each in nodes if isinstance(each, Unknown) and (each.index >= inputs).any()
    )
