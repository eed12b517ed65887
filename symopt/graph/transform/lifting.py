"""Gives a variable of its own to each kink that is pushed the convex way, and to each very long sum.

Where the problem only ever gains from a smaller max(a, b), a new variable t with t ≥ a and t ≥ b takes its
place, and the result is smooth; likewise for `abs` and, the other way up, `min`. A norm √s becomes
√(s + g²) + g with g ≥ 0, which is least at g = 0 and smooth while a barrier keeps g positive; that takes a
third of the iterations of a constraint s/t ≤ t. A nonlinear function of a long sum has a dense Hessian, but
with t = sum as a constraint it has one entry.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from symopt.graph import build
from symopt.graph.analysis.pushes import pushes_in
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import (
    Apply,
    Expr,
    Fold,
    LogDeterminant,
    MatVec,
    Scatter,
    Unknown,
    bottom_up,
    is_op,
    linear_factor,
    operation_of,
)
from symopt.graph.formulation import Formulation, Rows
from symopt.graph.ops import OPERATIONS, Curvature
from symopt.graph.transform.opening import Larger, opened
from symopt.graph.transform.piecewise import as_extremum, trial_points
from symopt.graph.transform.rebuilding import rebuilt
from symopt.model.blocks import ConstraintBlock, VariableBlock

_SHORTEST_LIFTED_SUM = 500  # below this, a dense block of the Hessian costs little
_LEAST_SUPPORT_PER_ENTRY = 10  # so that the new variables are few beside the unknowns that they stand for
_LARGEST_SUPPORT = 10**12  # counts multiply along a chain of `let`s, and must not overflow


def lift(formulation: Formulation, kinks: bool) -> Larger | None:
    """The larger formulation, and the map that extends a point to it; None if there is nothing to lift."""
    first = opened(formulation, kinks)
    second = _lift_terms(first[0] if first else formulation, kinks)
    if first and second:
        return second[0], lambda x: second[1](first[1](x))
    return first or second


def _lift_terms(formulation: Formulation, kinks: bool) -> Larger | None:
    if not kinks and len(formulation.start) < _SHORTEST_LIFTED_SUM:
        return None
    nodes = bottom_up(formulation.roots)
    if kinks and any(is_op(node, "select") for node in nodes):
        is_fixed = formulation.lower == formulation.upper
        points = np.where(is_fixed, formulation.lower, trial_points(len(formulation.start)))
        formulation = rebuilt(formulation, nodes, lambda old, done: as_extremum(done[old], points))
        nodes = bottom_up(formulation.roots)
    epigraphs = _convex_kinks(formulation, nodes) if kinks else set()
    chosen = epigraphs | _long_sums(nodes, {node for node in epigraphs if not is_op(node, "root")})
    if not chosen:
        return None
    lifter = _Lifter(formulation)
    smooth = rebuilt(
        formulation,
        nodes,
        lambda old, done: lifter.replace(done[old], old in epigraphs) if old in chosen else done[old],
    )
    lifted = [node for node in nodes if node in chosen]

    def extend(x: np.ndarray) -> np.ndarray:
        values = evaluate_all(lifted, x)
        values |= {node: np.zeros(node.size) for node in epigraphs if is_op(node, "root")}
        return np.concatenate([x, *(np.nan_to_num(values[node], posinf=0, neginf=0) for node in lifted)])

    start = extend(formulation.start)
    larger = dataclasses.replace(
        smooth,
        variables=lifter.variables,
        start=start,
        lower=np.concatenate(lifter.lower),
        upper=np.append(formulation.upper, np.full(len(start) - len(formulation.start), np.inf)),
        constraints=[*smooth.constraints, *lifter.rows],
    )
    return larger, extend


def _convex_kinks(formulation: Formulation, nodes: list[Expr]) -> set[Expr]:
    pushes = pushes_in(formulation, nodes)
    return {node for node in nodes if node.size and pushes[node] and _convex_way(node) == pushes[node]}


def _convex_way(node: Expr) -> int:
    """How a kink must be pushed to be lifted: 1 if smaller is better, -1 if larger, 0 if it cannot be."""
    record = operation_of(node)
    if record and record.pieces:
        return 1 if record.curvature is Curvature.CONVEX else -1
    return int(is_op(node, "root"))


def _is_long(support: int, node: Expr) -> bool:
    return support >= max(_SHORTEST_LIFTED_SUM, _LEAST_SUPPORT_PER_ENTRY * node.size)


def _long_sums(nodes: list[Expr], epigraphs: set[Expr]) -> set[Expr]:
    """The nodes with few entries, each depending on many unknowns, inside something nonlinear."""
    support: dict[Expr, int] = {}
    chosen: set[Expr] = set()
    whole = set(bottom_up(node for node in nodes if isinstance(node, LogDeterminant)))
    for node in nodes:
        curved = isinstance(node, Apply) and node.op != "add" and not linear_factor(node)
        for arg in node.args if curved and node not in epigraphs and node not in whole else ():
            if _is_long(support[arg], arg):
                chosen.add(arg)
                support[arg] = 1
        support[node] = 1 if node in epigraphs else _support(node, [support[arg] for arg in node.args])
        if isinstance(node, Fold) and node.op == "logaddexp" and _is_long(support[node], node):
            chosen.add(node)
            support[node] = 1
    return chosen


def _support(node: Expr, below: list[int]) -> int:
    """A bound on the number of unknowns that one entry depends on."""
    if isinstance(node, Unknown):
        return 1
    if isinstance(node, Scatter):
        terms = np.zeros(node.size)
        for rows, each in zip(node.rows, below, strict=True):
            np.add.at(terms, rows, each)
        return int(min(terms.max(initial=0), _LARGEST_SUPPORT))
    if isinstance(node, Fold):
        return below[0] * int(np.bincount(node.rows).max(initial=0))
    if isinstance(node, MatVec):
        matrix = node.matrix
        widest = (
            matrix.shape[1]
            if isinstance(matrix, np.ndarray)
            else np.diff(matrix.tocsr().indptr).max(initial=0)
        )
        return below[0] * int(widest)
    return min(sum(below), _LARGEST_SUPPORT)


class _Lifter:
    def __init__(self, formulation: Formulation) -> None:
        self.variables, self.lower = list(formulation.variables), [formulation.lower]
        self.rows: list[Rows] = []
        self._unknowns = len(formulation.start)
        self._row_count = sum(rows.body.size for rows in formulation.constraints)

    def replace(self, node: Expr, is_kink: bool) -> Expr:
        name = f"`{node.origin.span.brief}`" if node.origin else "a sum"
        shape = (node.size,) if node.size > 1 else ()
        self.variables.append(VariableBlock(name, self._unknowns, shape, (1,) * len(shape)))
        t = Unknown(np.arange(self._unknowns, self._unknowns + node.size))
        self._unknowns += node.size
        is_norm = is_kink and is_op(node, "root")
        self.lower.append(np.full(node.size, 0.0 if is_norm else -np.inf))
        if is_norm:
            return Apply("add", [Apply("root", [Apply("add", [node.args[0], build.square(t)])]), t])
        for body in _epigraph(node, t) if is_kink else [_definition(node, t)]:
            zeros = np.zeros(body.size)
            block = ConstraintBlock(name, self._row_count, (body.size,))
            self.rows.append(Rows(block, body, zeros - np.inf if is_kink else zeros, zeros))
            self._row_count += body.size
        return t


def _definition(node: Expr, t: Unknown) -> Expr:
    """An expression that is 0 exactly when t equals the node."""
    if isinstance(node, Fold) and node.op == "logaddexp":
        shares = Apply("exp", [build.subtract(node.args[0], build.gather(t, node.rows))])
        return build.subtract(build.total(shares, node.rows, node.size), build.number(1))
    return build.subtract(node, t)


def _epigraph(node: Expr, t: Unknown) -> list[Expr]:
    """Expressions that are all at most 0 exactly when t is on the far side of the node."""
    assert isinstance(node, Apply | Fold)
    pieces_of = OPERATIONS[node.op].pieces
    assert pieces_of
    pieces, is_maximum = pieces_of(build.GraphAlgebra(), *node.args), _convex_way(node) > 0
    level = build.gather(t, node.rows) if isinstance(node, Fold) else t
    return [build.subtract(piece, level) if is_maximum else build.subtract(level, piece) for piece in pieces]
