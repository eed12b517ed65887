"""The arguments of a call of `read`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from symopt.errors import ModelError, SymoptError
from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.language.walk import descendants
from symopt.lowering.constants import constant, whole
from symopt.lowering.scope import Scope

Column = str | int  # a header, or a number from 1


@dataclass(frozen=True)
class ReadCall:
    """What one call asks for."""

    node: syntax.Call
    file: str
    columns: tuple[Column, ...]
    options: dict[str, Any]  # those that say how the file is written: sheet, delimiter and decimal
    key: tuple[Column, ...]
    default: float | None
    drops: bool

    @classmethod
    def of(cls, node: syntax.Call, scope: Scope) -> ReadCall:
        """The arguments of a call, evaluated."""
        name, *columns = node.arguments
        file = _text(name, scope)
        if file is None:
            raise ModelError("`read` takes a file name in quotes", name.span, 'write `read("data.csv")`')
        given = {key.name.lower(): value for key, value in node.keywords}
        column, key, default, missing = (
            given.pop(word, None) for word in ("column", "key", "default", "missing")
        )
        keys = key.items if isinstance(key, syntax.ArrayLiteral | syntax.Tuple) else [key] if key else []
        if missing and _text(missing, scope) != "drop":
            fix = 'write `missing="drop"` to leave out rows with gaps, or `default=0` to fill them'
            raise ModelError(f"`missing` cannot be `{missing.span.brief}`", missing.span, fix)
        if missing and default:
            raise ModelError(
                "a gap is either filled or dropped", node.span, "keep one of `default` and `missing`"
            )
        return cls(
            node,
            file,
            tuple(_setting(each, scope) for each in columns or ([column] if column else [])),
            {word: _setting(value, scope) for word, value in given.items()},
            tuple(_setting(each, scope) for each in keys),
            _default(default, scope) if default else None,
            bool(missing),
        )

    def companions(self, scope: Scope) -> list[ReadCall]:
        """The calls in the problem whose gaps drop a row of this one: those of its table with no default."""
        calls = [self]
        for node in descendants(scope.declared.statements):
            if isinstance(node, syntax.Call) and node.function.is_a(Kind.BUILTIN):
                if node.function.symbol.name != "read" or _text(node.arguments[0], scope) != self.file:
                    continue
                try:
                    calls.append(ReadCall.of(node, scope.outermost()))
                except KeyError:  # It uses a loop index, or a name that has no value yet.
                    cause = (
                        'with `missing="drop"`, the columns of a file must be known where it is first read'
                    )
                    raise ModelError(cause, node.span, "give this one by its header") from None
        sheet = self.options.get("sheet")
        return [call for call in calls if call.default is None and call.options.get("sheet") == sheet]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Points at the call any error that has no place in the problem."""
        try:
            yield
        except SymoptError as error:
            raise type(error)(error.cause, error.span or self.node.span, error.fix) from None


def _text(node: syntax.Node, scope: Scope) -> str | None:
    """Text in quotes, or that of a `param`."""
    if isinstance(node, syntax.Name) and node.is_a(Kind.PARAM):
        return scope.declared.texts.get(node.name)
    return node.value if isinstance(node, syntax.String) else None


def _setting(node: syntax.Node, scope: Scope) -> Column:
    text = _text(node, scope)
    return whole(node, scope, "the number of a column or sheet", least=1) if text is None else text


def _default(node: syntax.Node, scope: Scope) -> float:
    value = constant(node, scope, "a default")
    if value.shape or value.batch != 1:
        raise ModelError("a default is one number", node.span)
    return float(value.data[0])
