"""Labels as values, and the rule that arrays which meet must have the same ones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symopt.errors import ModelError, Span
from symopt.language import syntax
from symopt.lowering.scope import Scope
from symopt.lowering.spelling import nearest_member
from symopt.lowering.values import Value
from symopt.model.blocks import AxisLabels
from symopt.model.keys import ABSENT
from symopt.model.labels import LabelSet, label_text


def constant_labels(node: syntax.Node, scope: Scope, what: str = "a label") -> list[Value]:
    """A label or an array of them, or one such for each place of a tuple."""
    values = scope.labels(node)
    if not all(value.is_constant for value in values):
        raise ModelError(f"{what} must be a constant, but `{node.span.brief}` holds a variable", node.span)
    return [scope.dense(value, node.span).settled() for value in values]


def scalar_labels(node: syntax.Node, scope: Scope) -> list[np.ndarray]:
    """One member of a set for each member of the scope, as a column for each place of a tuple."""
    values = constant_labels(node, scope, "a member of a set")
    for value in values:
        if value.shape:
            cause = f"a member of a set is a label or a tuple, but `{node.span.brief}` is {value.describe()}"
            raise ModelError(cause, node.span, "write a tuple as `(a, b)`, and a range with no braces")
    return [np.broadcast_to(value.data, scope.size) for value in values]


def as_numbers(value: Value, node: syntax.Node, scope: Scope) -> Value:
    """The value of a loop index, a set or its member, where arithmetic needs it: text is refused."""
    vocabulary = scope.declared.vocabulary
    if (
        vocabulary.texts
        and isinstance(value.data, np.ndarray)
        and (is_text := vocabulary.is_text(value.data)).any()
    ):
        text = label_text(vocabulary.label(value.data[is_text.argmax()]))
        cause = (
            f"`{node.span.brief}` {'holds' if value.shape else 'is'} the text `{text}`, which is not a number"
        )
        fix = (
            "a label is a subscript only of an array declared over its set; `position(m, S)` gives its place"
        )
        raise ModelError(cause, node.span, fix)
    return value


def set_as_vector(node: syntax.Node, scope: Scope) -> Value:
    """A set of numbers, in arithmetic."""
    labels = scope.members(node).fixed(node.span)
    if labels.arity > 1:
        raise ModelError(
            f"`{node.span.brief}` is a set of tuples, not numbers", node.span, "loop over it with `for`"
        )
    return as_numbers(Value(labels.columns[0], (len(labels),), labels=(labels,)), node, scope)


def wrong_arity(labels: LabelSet, node: syntax.Node, given: int) -> str:
    """The cause, where the set that `node` gives meets tuples of another length."""
    return f"a member of `{node.span.brief}` has {labels.arity} label{'s' * (labels.arity > 1)}, not {given}"


def positions_in(
    labels: LabelSet, keys: Sequence[np.ndarray], owner: str, span: Span, scope: Scope
) -> np.ndarray:
    """The position from 0 of each key, which must be a member. Messages call the set `owner`."""
    positions = labels.find(keys)
    if len(positions) and positions.min() == ABSENT:
        k = int(positions.argmin())
        stranger = LabelSet(tuple(keys), scope.declared.vocabulary).member(k)
        where = scope.origin(span, (), scope.size).describe(k) if len(positions) == scope.size else ""
        fix = nearest_member(stranger, labels)
        if where and not fix and labels.name.isidentifier():
            fix = f"leave it out of the loop, with `if ... in {labels.name}`"
        raise ModelError(f"`{label_text(stranger)}` is not in {owner}{where and ',' + where}", span, fix)
    return positions


def common_labels(values: Sequence[Value], span: Span) -> AxisLabels:
    """The labels of the arrays among `values`, which have one shape. An axis with none goes by position."""
    found: AxisLabels = ()
    for value in values:
        if value.labels:
            pairs = zip(found or value.labels, value.labels, strict=True)
            found = tuple(agreed(ours, theirs, span) for ours, theirs in pairs)
    return found


def agreed(first: LabelSet | None, second: LabelSet | None, span: Span) -> LabelSet | None:
    """The labels of two axes that meet, which must be the same and in the same order."""
    if not (first and second) or first.is_exactly(second.columns):
        return first or second
    cause = f"the labels differ: {_called(first)} and {_called(second)}"
    if first.arity == second.arity and len(first) == len(second):
        k = int(np.any(np.not_equal(first.columns, second.columns), axis=0).argmax())
        cause += (
            f" have `{label_text(first.member(k))}` and `{label_text(second.member(k))}` in place {k + 1}"
        )
    name = first.name if first.name.isidentifier() else "S"
    raise ModelError(cause, span, f"go by label, as in `a[{name}]` or `sum(a[k]*b[k] for k in {name})`")


def _called(labels: LabelSet) -> str:
    return f"`{labels.name}`" if labels.name else f"a set of {len(labels)}"
