"""Sends each kind of expression to its translation."""

from __future__ import annotations

from typing import assert_never, cast

from symopt.language import syntax
from symopt.report.formulas import arrays, sets, translation
from symopt.report.formulas.arrays import Array
from symopt.report.formulas.declared import translate
from symopt.report.formulas.functions import translate_call
from symopt.report.formulas.iteration import comprehension
from symopt.report.formulas.names import Indices, Names
from symopt.report.formulas.nodes import Unprintable


def translate_node(tree: syntax.Node, names: Names, indices: Indices) -> Array:
    """An expression as a rule for its entries."""
    node = cast(syntax.Expression, tree)
    match node:
        case syntax.Number():
            return arrays.scalar(translation.number(node.value))
        case syntax.Name():
            return translation.translate_name(node, names, indices)
        case syntax.Sum():
            return translation.translate_sum(node, names, indices)
        case syntax.Product():
            return translation.translate_product(node, names, indices)
        case syntax.Power():
            return translation.translate_power(node, names, indices)
        case syntax.Transpose():
            return arrays.transpose(translate(node.operand, names, indices))
        case syntax.Comparison():
            return translation.translate_comparison(node, names, indices)
        case syntax.Logical():
            return translation.applied(node.operator, node.operands, names, indices)
        case syntax.Conditional():
            return translation.translate_conditional(node, names, indices)
        case syntax.Range():
            return translation.translate_range(node, names, indices)
        case syntax.Index():
            return translation.translate_index(node, names, indices)
        case syntax.ArrayLiteral(items=(syntax.Iteration() as iteration,)):
            return comprehension(iteration, names, indices)
        case syntax.ArrayLiteral():
            return translation.translate_literal(node, names, indices)
        case syntax.Call():
            return translate_call(node, names, indices)
        case syntax.String():
            return arrays.scalar(sets.text(node.value))
        case syntax.SetLiteral():
            return sets.set_vector(node, names, indices)
        case syntax.Tuple():
            return translation.applied("tuple", node.items, names, indices)
        case syntax.Membership():
            return sets.membership(node, names, indices)
        case syntax.Colon() | syntax.At() | syntax.Pairs() | syntax.Iteration():
            raise Unprintable(f"`{node.span.brief}` has no value")
        case _:
            assert_never(node)
