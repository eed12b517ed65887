"""The `var` statements: where each unknown sits, its bounds and start, and the values that it may take."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph.expr import Unknown
from symopt.graph.formulation import Choice
from symopt.language import syntax
from symopt.lowering.axes import Axes
from symopt.lowering.labelling import as_numbers
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.lowering.varied import VariedParam
from symopt.model.blocks import VariableBlock
from symopt.model.keys import WHOLE_TOLERANCE

_FAR = 1e20  # stands for an infinite entry of a param, since an unknown must be finite


class Variable(NamedTuple):
    """What one `var` statement declares."""

    block: VariableBlock
    value: Value
    attributes: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # as `Unknowns.attributes` gives them
    choices: list[Choice]


class Unknowns:
    """The unknowns declared so far."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.count = 0
        self.blocks: list[VariableBlock] = []
        self.choices: list[Choice] = []
        self._attributes: list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []  # by block

    def attributes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The start, the lower and upper bounds, and whether each unknown is a whole number."""
        if len(self._attributes) != 1:
            empty = np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool)
            start, low, high, whole = map(np.concatenate, zip(empty, *self._attributes, strict=True))
            self._attributes = [(start, low, high, whole)]
        return self._attributes[0]

    def is_binary(self) -> np.ndarray:
        """Whether each unknown can only be 0 or 1."""
        _, low, high, whole = self.attributes()
        return whole & (low >= 0) & (high <= 1)

    def add(self, variable: Variable) -> Value:
        """Adds the unknowns of one statement, and returns them as a value."""
        self.blocks.append(variable.block)
        self._attributes.append(variable.attributes)
        self.choices += variable.choices
        self.count += variable.block.size
        return variable.value

    def lower(self, node: syntax.Var) -> Variable:
        """The variable that a statement declares, placed after those so far."""
        axes = Axes(node.name, node.axes, self.scope)
        block = VariableBlock(
            node.name.name,
            self.count,
            axes.shape,
            axes.origins,
            node.name.span,
            node.start is not None,
            axes.labels,
        )
        self.scope.allow(block.offset + block.size, "the unknowns together", node.name.span)
        start = self._attribute(axes, node.start, "the start", 0.0)
        low = self._attribute(axes, node.lower, "the lower bound", -np.inf)
        high = self._attribute(axes, node.upper, "the upper bound", np.inf)
        crossed = (low > high) | (low == np.inf) | (high == -np.inf)
        if crossed.any():
            k = int(crossed.argmax())
            limits = f"it must be at least {low[k]:.15g} and at most {high[k]:.15g}"
            raise ModelError(f"the bounds of `{block.entry_name(k)}` cross: {limits}", node.span)
        whole, choices = np.zeros(block.size, dtype=bool), list[Choice]()
        if block.size and (node.kind or node.among):
            low, high, whole, choices = self._discrete(node, axes, block, low, high)
        start = np.clip(start, low, high)
        if not np.isfinite(start).all():
            name = block.entry_name(int(np.isinf(start).argmax()))
            raise ModelError(f"the start of `{name}` is infinite", node.span)
        unknowns = Unknown(np.arange(block.offset, block.offset + block.size))
        value = Value(unknowns, axes.shape, 1, axes.origins, labels=axes.labels)
        return Variable(block, value, (start, low, high, whole), choices)

    def declare_fixed(self, param: VariedParam, value: Value, span: Span) -> Value:
        """Adds unknowns that are fixed at the value of a `param`, and returns them in its place."""
        value = self.scope.dense(value, span)
        param.offset, param.values = self.count, value.data
        origins = value.origins or (1,) * len(value.shape)
        self.blocks.append(VariableBlock(param.name, self.count, value.shape, origins, labels=value.labels))
        finite = np.nan_to_num(value.data, posinf=_FAR, neginf=-_FAR)
        self._attributes.append((finite, finite, finite, np.zeros(value.width, dtype=bool)))
        self.count += value.width
        return replace(value, data=Unknown(np.arange(param.offset, self.count)))

    def _attribute(self, axes: Axes, node: syntax.Node | None, what: str, default: float) -> np.ndarray:
        if node is None:
            return np.full(axes.shape, default).ravel()
        value = axes.evaluate(node, what)
        if varied := self.scope.declared.varied:
            value = varied.attribute(axes.name, what, value)
        if not value.is_constant:
            fix = None if what == "the start" else "write it as a constraint, under `subject to`"
            raise ModelError(f"{what} of `{axes.name}` holds a variable", node.span, fix)
        if value.shape != axes.shape:
            fix = f"declare `var {axes.name}[{', '.join(map(str, value.shape))}]`"
            raise ModelError(f"`{axes.name}` is a scalar, but {what} is {value.describe()}", node.span, fix)
        return self.scope.dense(value, node.span).data

    def _discrete(
        self, node: syntax.Var, axes: Axes, block: VariableBlock, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Choice]]:
        """The bounds drawn in to the nearest values allowed, where those are whole numbers, and the rest."""
        least, most, choices = low.copy(), high.copy(), []
        whole = np.full(block.size, node.among is None)
        if node.kind:
            least, most = np.ceil(low - WHOLE_TOLERANCE) + 0.0, np.floor(high + WHOLE_TOLERANCE)
        if node.kind == "binary":
            least, most = np.maximum(least, 0), np.minimum(most, 1)
        for entries, values in _allowed_values(node.among, axes, block.size) if node.among else ():
            values = values[values == np.rint(values)] if node.kind else values
            least[entries] = np.append(values, np.inf)[np.searchsorted(values, least[entries])]
            most[entries] = np.append(-np.inf, values)[np.searchsorted(values, most[entries], "right")]
            if (values == np.rint(values)).all() and (np.diff(values) == 1).all():
                whole[entries] = True
            else:
                choices.append(Choice(block.offset + entries, values))
        if (least > most).any():
            k = int((least > most).argmax())
            limits = f"none lies between {low[k]:.15g} and {high[k]:.15g}"
            raise ModelError(f"`{block.entry_name(k)}` has no value to take: {limits}", node.span)
        return least, most, whole, choices


def _allowed_values(node: syntax.Node, axes: Axes, size: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The entries that share a set of values, and those values, sorted."""
    if not (syntax.is_set(node) or isinstance(node, syntax.Range)):
        fix = "write bounds as `in [0, 1]`, and the entries of a vector as `in {v for v in sizes}`"
        raise ModelError(f"`{node.span.brief}` is neither an interval nor a set", node.span, fix)
    labels, owners = axes.scope.members(node)
    values = as_numbers(Value.of(labels.columns[0]), node, axes.scope).data
    if labels.arity > 1 or not np.isfinite(values).all():
        raise ModelError(f"the values of `{axes.name}` must be single, finite numbers", node.span)
    if owners is None:
        return [(np.arange(size), np.sort(values))]
    counts = np.bincount(owners, minlength=size)
    axes.scope.allow(size * counts.max(), "these sets together", node.span)
    table = np.full((size, counts.max()), np.inf)  # a row for each entry
    table[owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]] = values
    distinct, which = np.unique(np.sort(table), axis=0, return_inverse=True)
    groups = np.split(np.argsort(which.ravel(), kind="stable"), np.cumsum(np.bincount(which.ravel()))[:-1])
    return [(entries, row[np.isfinite(row)]) for entries, row in zip(groups, distinct, strict=True)]
