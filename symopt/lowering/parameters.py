"""The `param` and `set` statements: their values from the file, or the caller's in their place."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from symopt.errors import MissingParameterError, ModelError, did_you_mean
from symopt.language import syntax
from symopt.language.parser import parse_expression
from symopt.language.resolve import resolve_override
from symopt.language.text import make_source
from symopt.lowering import supplied
from symopt.lowering.axes import Axes
from symopt.lowering.builtins import FUNCTIONS
from symopt.lowering.recurrences import declared_value
from symopt.lowering.scope import Scope
from symopt.lowering.sets import declared_set
from symopt.lowering.values import Formula, Value, from_python
from symopt.model.labels import LabelSet

_MOST_LISTED = 20


class Parameters:
    """Gives each `param` and `set` its value."""

    def __init__(self, program: syntax.Program, given: Mapping[str, Any], scope: Scope) -> None:
        self.program, self.given, self.scope, self.declared = program, given, scope, scope.declared
        names = [each.name.name for each in program.statements if isinstance(each, syntax.Param | syntax.Set)]
        for name in given:
            if name not in names:
                known = f"its params are {', '.join(names[:_MOST_LISTED])}" if names else "it has none"
                raise ModelError(
                    f"the problem has no `param {name}`", fix=did_you_mean(str(name), names) or known
                )

    def param(self, node: syntax.Param) -> Value:
        """The value of a `param`."""
        name, axes = node.name.name, Axes(node.name, node.axes, self.scope)
        may_be_text = not node.axes and isinstance(node.value, syntax.String)
        if self._is_from_python(name):
            if may_be_text and isinstance(self.given[name], str):
                return self._text(name, self.given[name])
            return axes.fit(self._from_python(name, axes), "the value given", node.span)
        with self._formula(node, "param") as formula:
            if may_be_text and isinstance(formula, syntax.String):
                return self._text(name, formula.value)
            value = (
                declared_value(node.name, axes, formula)
                if formula is node.value
                else axes.evaluate(formula, "the value given")
            )
        if not (value.is_constant or self.declared.varied):
            raise ModelError(f"`param {name}` holds a variable", node.span, f"write `let {name} = ...`")
        return value

    def set(self, node: syntax.Set) -> LabelSet:
        """The members of a `set`."""
        name = node.name.name
        if self._is_from_python(name):
            copy = self.declared.copies[name] = supplied.copy_of_set(name, self.given[name])
            return copy.encoded(self.declared.vocabulary, name).distinct()
        with self._formula(node, "set") as formula:
            return declared_set(formula, name, self.scope)

    def _is_from_python(self, name: str) -> bool:
        return name in self.given and not isinstance(self.given[name], Formula)

    def _text(self, name: str, text: str) -> Value:
        self.declared.texts[name] = text
        return Value(self.declared.vocabulary.encode([text]))

    def _from_python(self, name: str, axes: Axes) -> Value:
        given = self.given[name]
        if axes.labels and supplied.has_labels(given):
            subscripts = sum(axis.arity for axis in axes.every_axis)
            copy = self.declared.copies[name] = supplied.copy_of_table(name, given, subscripts)
            return supplied.matched(name, copy, axes.every_axis, self.declared.vocabulary)
        value = from_python(name, given)
        if value.shape:
            self.declared.copies[name] = value.data if value.is_sparse else value.array[0]
        return value

    @contextmanager
    def _formula(self, node: syntax.Param | syntax.Set, word: str) -> Iterator[syntax.Node]:
        """The caller's formula, whose files are in the caller's folder, or else the one in the file."""
        name = node.name.name
        if name in self.given:
            given, files = self.given[name], self.declared.files
            if isinstance(node.value, syntax.String) and not given.text.startswith(('"', "'")):
                yield syntax.String(node.span, given.text)  # A shell has taken the quotes.
                return
            formula = parse_expression(make_source(given.text, given.name))
            resolve_override(formula, node, self.program, FUNCTIONS)
            self.declared.files = dataclasses.replace(files, folder=given.folder)
            try:
                yield formula
            finally:
                self.declared.files = files
        elif node.value:
            yield node.value
        else:
            supply = f'`--set {name}=...` or `params={{"{name}": ...}}`'
            fix = f"write `{word} {name} = ...`, or supply it with {supply}"
            raise MissingParameterError(f"`{word} {name}` has no value", node.name.span, fix)
