"""A `param` or a `let` whose entries are written in terms of other entries of itself."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from symopt.errors import LimitError, ModelError
from symopt.graph import implicit
from symopt.graph.evaluate import evaluate_all, explain_failure
from symopt.graph.expr import Constant, Expr, Implicit, bottom_up
from symopt.graph.tape import CircularError
from symopt.language import syntax
from symopt.lowering.axes import Axes
from symopt.lowering.entrywise import mark_origin
from symopt.lowering.values import Value

_ENTRIES_PER_STEP = 10  # a step of the tape takes about the memory of this many entries of an array
_MOST_ONE_BY_ONE = 20_000  # entries, each of which takes about 0.1 ms


def declared_value(name: syntax.Name, axes: Axes, formula: syntax.Node) -> Value:
    """The value of a declaration, whether or not its formula names the declaration itself."""
    if not (name.symbol.is_recurrent and axes.scope.size):
        return axes.evaluate(formula, "its value")
    values = axes.outer.declared.values
    blank = axes.fit(Value.of(np.nan), "its value", formula.span)
    values[name.name] = replace(blank, data=implicit.own_entries(blank.width))
    try:
        formulas = axes.evaluate(formula, "its value")
        data = formulas.data if formulas.is_constant else _closed(formulas.data, name, axes)
    except LimitError:
        raise
    except ModelError:
        if (data := _one_by_one(name, axes, formula, blank)) is None:
            raise
    finally:
        del values[name.name]
    if isinstance(data, Implicit):
        mark_origin(
            Value(data, () if axes.scope.indices else blank.shape, axes.scope.size), axes.scope, name.span
        )
        if all(each.args or each is data or not (each.degree and each.size) for each in bottom_up([data])):
            data = _numbers(data, name)
    return replace(blank, data=data)


def _closed(formulas: Expr, name: syntax.Name, axes: Axes) -> Expr:
    def allow(steps: int) -> None:
        axes.outer.allow(_ENTRIES_PER_STEP * steps, "the steps of this recurrence", name.span)

    try:
        return implicit.recurrence(formulas, allow)
    except CircularError as error:
        scope = axes.scope
        where = scope.origin(name.span, () if scope.indices else axes.shape, scope.size).describe(error.entry)
        fix = "an entry may use only earlier ones; for an equation, write a `var` and a constraint"
        raise ModelError(f"`{name.name}` needs its own value{where}", name.span, fix) from None
    except implicit.NestedError as error:
        span = error.node.origin.span if error.node.origin else name.span
        cause = f"a recurrence cannot pass its own entries to {error.node.kind.value}"
        raise ModelError(
            cause, span, f"write `var {name.name}[...]` and a constraint for each step"
        ) from None


def _numbers(node: Implicit, name: syntax.Name) -> np.ndarray:
    """The values of a recurrence of constants. One may be infinite only if the formula says `inf`."""
    numbers = evaluate_all([node], np.zeros(0))[node]
    constants = [each.values for each in bottom_up([node.residual]) if isinstance(each, Constant)]
    if np.isnan(numbers).any() or (np.isinf(numbers).any() and not any(np.isinf(c).any() for c in constants)):
        raise ModelError(explain_failure([node], np.zeros(0)) or "", name.span)
    return numbers


def _one_by_one(name: syntax.Name, axes: Axes, formula: syntax.Node, blank: Value) -> np.ndarray | None:
    """For constants that need an earlier entry as a number, as `next[stop[k-1]]` does; None if that fails."""
    scope = axes.scope.lenient()
    if not scope.indices or scope.size > _MOST_ONE_BY_ONE:
        return None
    for order in (np.arange(scope.size), np.arange(scope.size)[::-1]):
        numbers = np.full(scope.size, np.nan)
        scope.declared.values[name.name] = replace(blank, data=numbers)
        with contextlib.suppress(ModelError):
            for entry in order[:, None]:
                value = scope.select(entry).lower(formula)
                if value.shape or not value.is_constant or np.isnan(value.data).any():
                    break
                numbers[entry] = value.data
            else:
                return numbers
    return None
