"""A flat model as an expression graph, in which each kind of term is one node."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from symopt.errors import ModelError
from symopt.formats.flat import FlatModel, Terms
from symopt.formats.forest import UNKNOWN, groups
from symopt.formats.nonlinear import NonlinearParts, Parts, sum_of
from symopt.graph import build
from symopt.graph.expr import Constant, Expr, MatVec, Unknown
from symopt.graph.formulation import Disjunction, Formulation, Implication, Rows
from symopt.limits import room_to_recurse
from symopt.lowering.constants import WHOLE_TOLERANCE
from symopt.model.scalars import ScalarConstraints, ScalarVariables

_MOST_GROUPS = 100  # Past this, the time to compile them outweighs a proof of convexity.


class CrossedLimitsError(ModelError):
    """An unknown or a row has no value between its limits, so the model is infeasible as it stands."""


@room_to_recurse()
@np.errstate(all="ignore")
def formulate(model: FlatModel, max_entries: int) -> Formulation:
    """The formulation of a flat model. Its results have the model's names, each for a scalar."""
    n, m = len(model.column_names), len(model.row_names)
    if not n:
        raise ModelError(f"{model.name} has no unknowns")
    lower, upper = _bounds(model)
    _refuse_crossed(model, model.row_names, model.row_lower, model.row_upper, "the constraint")
    graph = _Graph(model)
    objective = graph.body(np.array([m]))
    is_switched = np.zeros(m, dtype=bool)
    is_switched[model.indicators.rows] = True
    constraints, offset = [], 0
    for rows in graph.alike(np.flatnonzero(~is_switched)):
        constraints.append(graph.rows(rows, offset))
        offset += len(rows)
    return Formulation(
        variables=[
            ScalarVariables("x", 0, (n,), (1,), has_start=_has_start(model), names=model.column_names)
        ],
        start=np.clip(np.zeros(n) if model.start is None else np.nan_to_num(model.start), lower, upper),
        lower=lower,
        upper=upper,
        objective=objective if model.sense > 0 else build.negate(objective),
        sense=model.sense,
        constraints=constraints,
        parameters={},
        max_entries=max_entries,
        shown=_nothing_shown,
        warnings=model.warnings,
        integer=model.integer,
        implications=_implications(model, graph, lower, upper),
        disjunctions=_zero_or_within_bounds(model),
    )


class _Graph:
    """Builds the bodies of any of a model's rows."""

    def __init__(self, model: FlatModel) -> None:
        self.model, self.quadratic = model, model.quadratic.collected()
        self.shape = (len(model.row_names) + 1, len(model.column_names))
        linear = model.linear
        self.matrix = sparse.csr_array((linear.weights, (linear.rows, linear.columns[0])), self.shape)
        self.matrix.eliminate_zeros()
        forest = model.forest
        self.trees = (
            NonlinearParts(forest, model.name, model.row_names) if forest and len(forest.ops) else None
        )

    def alike(self, rows: np.ndarray) -> list[np.ndarray]:
        """The rows in groups. Degree and convexity are proved of a whole group, so each has one kind."""
        terms, count = self.quadratic, self.shape[0]
        is_square = terms.columns[0] == terms.columns[1]
        kinds = np.zeros(count, dtype=int)
        for bit, chosen in enumerate([~is_square, terms.weights > 0, terms.weights < 0]):
            kinds[terms.rows[chosen]] |= 4 << bit
        sides = np.isfinite(self.model.row_lower) + 2 * np.isfinite(self.model.row_upper)
        if self.trees:
            patterns = np.unique(np.append(np.uint64(0), self.trees.kinds[:count]), return_inverse=True)[1][
                1:
            ]
            kinds += 32 * (patterns if patterns.max() <= _MOST_GROUPS else self.trees.degrees[:count])
        return [rows[alike] for alike in groups(np.where(kinds[rows] > 0, kinds[rows] + sides[rows], 0))]

    def rows(self, rows: np.ndarray, offset: int = 0) -> Rows:
        """Some rows, with their names and their limits."""
        names = list(map(self.model.row_names.__getitem__, rows.tolist()))
        block = ScalarConstraints(names[0], offset, (len(rows),), names=names)
        return Rows(block, self.body(rows), self.model.row_lower[rows], self.model.row_upper[rows])

    def body(self, rows: np.ndarray) -> Expr:
        """The sums of the terms of some rows."""
        place = np.full(self.shape[0], -1)
        place[rows] = everywhere = np.arange(len(rows))
        parts: Parts = self.trees.parts(rows) if self.trees else []
        matrix = self.matrix[rows]
        if matrix.nnz and len(rows) == 1:
            terms = build.multiply(Constant(matrix.data), Unknown(matrix.indices.astype(np.intp)))
            parts.append((terms, np.zeros(matrix.nnz, dtype=np.intp)))
        elif matrix.nnz:
            parts.append((MatVec(matrix, Unknown(np.arange(self.shape[1]))), everywhere))
        quadratic = self.quadratic.where(place[self.quadratic.rows] >= 0)
        is_square = quadratic.columns[0] == quadratic.columns[1]
        for some in (quadratic.where(is_square), quadratic.where(~is_square)):
            if len(some.rows):
                parts.append((_products(some), place[some.rows]))
        if self.model.constant and place[-1] >= 0:
            parts.append((build.number(self.model.constant), place[-1:]))
        return sum_of(parts, len(rows))


def _has_start(model: FlatModel) -> bool:
    """Whether the file starts every unknown that stands in an expression and is free to move."""
    if model.start is None or model.forest is None:
        return False
    held = model.forest.values[model.forest.are(UNKNOWN)].astype(np.intp)
    return not (np.isnan(model.start) & (model.lower < model.upper))[held].any()


def _products(terms: Terms) -> Expr:
    return build.multiply(Constant(terms.weights), Unknown(terms.columns[0]), Unknown(terms.columns[1]))


def _bounds(model: FlatModel) -> tuple[np.ndarray, np.ndarray]:
    """Those of a whole number are drawn in to whole numbers, and those of a semicontinuous one take in 0."""
    lower = np.where(model.integer, np.ceil(model.lower - WHOLE_TOLERANCE) + 0.0, model.lower)
    upper = np.where(model.integer, np.floor(model.upper + WHOLE_TOLERANCE), model.upper)
    _refuse_crossed(model, model.column_names, lower, upper, "the unknown")
    either = model.semicontinuous
    lower[either], upper[either] = np.minimum(lower[either], 0), np.maximum(upper[either], 0)
    return lower, upper


def _refuse_crossed(model: FlatModel, names: list[str], low: np.ndarray, high: np.ndarray, what: str) -> None:
    crossed = (low > high) | (low == np.inf) | (high == -np.inf)
    if crossed.any():
        k = int(crossed.argmax())
        limits = f"it must be at least {low[k]:.15g} and at most {high[k]:.15g}"
        raise CrossedLimitsError(f"{model.name}: the limits of {what} `{names[k]}` cross: {limits}")


def _implications(model: FlatModel, graph: _Graph, lower: np.ndarray, upper: np.ndarray) -> list[Implication]:
    rows, binaries, values = model.indicators
    is_binary = (model.integer & (lower >= 0) & (upper <= 1))[binaries]
    if not is_binary.all():
        k = int(is_binary.argmin())
        row, column = model.row_names[rows[k]], model.column_names[binaries[k]]
        raise ModelError(f"{model.name}: `{column}` switches the constraint `{row}`, but is not binary")
    position = np.zeros(len(model.row_names), dtype=np.intp)
    position[rows] = np.arange(len(rows))
    return [
        Implication(graph.rows(group), binaries[position[group]], values[position[group]])
        for group in graph.alike(rows)
    ]


def _zero_or_within_bounds(model: FlatModel) -> list[Disjunction]:
    either = model.semicontinuous
    either = either[(model.lower[either] > 0) | (model.upper[either] < 0)]
    if not len(either):
        return []
    names = [f"{model.column_names[k]} (semicontinuous)" for k in either]
    block, zero = ScalarConstraints(names[0], 0, (len(either),), names=names), np.zeros(len(either))
    within = Rows(block, Unknown(either), model.lower[either], model.upper[either])
    return [Disjunction(block, [[Rows(block, Unknown(either), zero, zero)], [within]])]


def _nothing_shown(x: np.ndarray) -> dict[str, Any]:
    return {}
