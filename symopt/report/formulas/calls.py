"""Calls of the user's own functions, written out in place."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from sympy import Expr

from symopt.language import syntax
from symopt.language.symbols import Definition
from symopt.report.formulas.arrays import Array
from symopt.report.formulas.declared import translate
from symopt.report.formulas.names import Indices, Names
from symopt.report.formulas.nodes import Unprintable, weight

_HEAVIEST_ARGUMENT = 1500


def written_out(node: syntax.Call, definition: Definition, names: Names, indices: Indices) -> Array:
    """The body of a function, with the formulas of this call for its arguments."""
    given = [_remembered(translate(argument, names, indices)) for argument in node.arguments]
    outer, names.arguments = names.arguments, dict(zip(definition.arguments, given, strict=True))
    try:
        return translate(definition.body, names, {})
    finally:
        names.arguments = outer


def _remembered(array: Array) -> Array:
    """An argument that is used twice in each of several nested calls would double the work at each."""

    @cache
    def at(*offsets: Expr) -> Expr:
        if weight(formula := array.at(*offsets)) > _HEAVIEST_ARGUMENT:
            raise Unprintable("it is too long, once its functions are written out")
        return formula

    return replace(array, at=at)
