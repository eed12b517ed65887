"""Calls of the user's own functions. A call lowers the body once, for all the members of its loops."""

from __future__ import annotations

from dataclasses import replace

from symopt.errors import ModelError
from symopt.graph.expr import Shared
from symopt.language import syntax
from symopt.language.symbols import Definition
from symopt.lowering.label_expressions import one_label
from symopt.lowering.loops import Ragged
from symopt.lowering.scope import Argument, Scope
from symopt.lowering.values import Value


def call_defined(node: syntax.Call, definition: Definition, scope: Scope) -> Value:
    """The value of a function's body, with the values of this call for its arguments."""
    values = [shared(one_label(scope, argument)) for argument in node.arguments]
    widest = max((value.batch * value.width for value in values if not value.is_constant), default=0)
    scope.allow(float(widest) * definition.expansion.calls, "the calls inside this one together", node.span)
    arguments = {symbol: Argument(value) for symbol, value in zip(definition.arguments, values, strict=True)}
    inner = replace(scope, arguments=arguments)
    try:
        return shared(inner.lower(definition.body))
    except Ragged as ragged:
        if ragged.scope is inner:  # The caller may take its members in groups.
            ragged.scope = scope
        raise
    except ModelError as error:
        if scope.arguments:  # Only the outermost call is named.
            raise
        call = f"`{node.span.brief}` on line {node.span.line}"
        raise type(error)(f"{error.cause}, in the call {call}", error.span, error.fix) from None


def shared(value: Value) -> Value:
    """The same value, marked so that it is computed once however often it is used."""
    if value.is_constant or not value.data.args or isinstance(value.data, Shared):
        return value
    return replace(value, data=Shared(value.data))
