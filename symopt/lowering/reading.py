"""`read`: plain numbers by position, the members of a set, or the values of an array by label."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symopt.errors import ModelError
from symopt.language import syntax
from symopt.lowering.read_call import ReadCall
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.model.labels import LabelSet


def read(node: syntax.Call, scope: Scope) -> Value:
    """`read(file, column)`: by label while it fills an array that has a set for an axis, else by position."""
    call = ReadCall.of(node, scope)
    if len(call.columns) > 1:
        fix = "read them one at a time; only a `set` takes several together"
        raise ModelError(
            f"`read` gives one column or the whole table, not {len(call.columns)}", node.span, fix
        )
    with call.blamed():
        if scope.declared.axes_filled:
            from symopt.lowering.tables import values_by_label

            return values_by_label(call, scope.declared.axes_filled, scope)
        if call.key:
            fix = "declare the array over a set, as in `param cost[Foods] = ...`"
            raise ModelError("`key` names columns of labels, but this array has none", fix=fix)
        return Value.of(_plain(call, scope))


def read_set(node: syntax.Call, scope: Scope) -> LabelSet:
    """The distinct labels in one column, or in several together."""
    from symopt.lowering.tables import members_in

    call = ReadCall.of(node, scope)
    with call.blamed():
        if call.key or call.default is not None:
            raise ModelError(
                "a set takes no `key` or `default`", fix='write `read("arcs.csv", "from", "to")`'
            )
        return members_in(call, scope)


def _plain(call: ReadCall, scope: Scope) -> Any:
    if call.default is None and not call.drops:
        return _numbers(call, scope, {})
    values = _numbers(call, scope, {"gaps": True})
    if not isinstance(values, np.ndarray):
        return values
    if call.default is not None:
        return np.where(np.isnan(values), call.default, values)
    others = [_numbers(each, scope, {"gaps": True}) for each in call.companions(scope)]
    return values[_complete_rows(others, len(values))] if values.ndim else values


def _numbers(call: ReadCall, scope: Scope, more: dict[str, Any]) -> Any:
    column = call.columns[0] if call.columns else None
    return scope.declared.files.read(call.file, column, call.options | more, scope.declared.max_entries)


def _complete_rows(tables: Sequence[np.ndarray], length: int) -> np.ndarray:
    if any(len(table) != length for table in tables):
        raise ModelError(
            "the columns of this file have different lengths, so rows cannot be dropped from all"
        )
    complete = ~np.any([np.isnan(table).reshape(length, -1).any(axis=1) for table in tables], axis=0)
    if not complete.any():
        raise ModelError("every row has a gap, so none is left", fix="fill the gaps with `default=`")
    return complete
