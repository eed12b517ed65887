"""Sets and labels as formulas.

An axis over a set S still goes by position: the label m stands at `position(m, S)`, and position k holds
`S[k]`. The two cancel wherever they meet, so only formulas that really go by position show them.
"""

from __future__ import annotations

from collections.abc import Sequence

from sympy import Expr

from symopt.language import syntax
from symopt.language.symbols import Kind
from symopt.report.formulas.arrays import Array, Axis, as_vector, scalar
from symopt.report.formulas.names import Indices, Names
from symopt.report.formulas.nodes import (
    Unprintable,
    entry,
    fresh,
    is_op,
    negation,
    op,
    over,
    set_loops,
    verbatim,
)

_LONGEST_SET = 30


def text(label: str) -> Expr:
    """A label in quotes."""
    return verbatim(f"'{label}'" if '"' in label else f'"{label}"')


def places(label: Expr) -> Sequence[Expr]:
    """The places of a tuple, or a label alone."""
    return label.operands if is_op(label, "tuple") else (label,)


def named_axis(name: str, names: Names) -> Axis:
    """The axis over a declared set."""
    return Axis(op("len", verbatim(name)), members=entry(name), arity=names.declared.sets[name].arity)


def axis_over(node: syntax.Node, names: Names, indices: Indices) -> Axis:
    """The axis over any set."""
    match node:
        case syntax.Name() if node.is_a(Kind.SET):
            return named_axis(node.name, names)
        case syntax.SetLiteral(items=(syntax.Iteration() as iteration,)):
            return axis_of_formula(iteration.body, iteration.loops, names, indices)
        case syntax.SetLiteral() if len(node.items) <= _LONGEST_SET:
            items = [names.translate(item, names, indices).value() for item in node.items]
            members, arity = op("set", *items), len(places(items[0])) if items else 1
        case syntax.Call() if all(map(syntax.is_set, node.arguments)):
            parts = [axis_over(argument, names, indices) for argument in node.arguments]
            members, arity = op("union", *(part.members for part in parts)), max(part.arity for part in parts)
        case syntax.Sum():
            whole, *others = (axis_over(term, names, indices) for term in node.terms)
            own = [fresh(hint) for hint in ("ijklmnpq" * whole.arity)[: whole.arity]]
            member = op("tuple", *own) if whole.arity > 1 else own[0]
            outside = [negation(op("in", member, other.members)) for other in others]
            members, arity = over("set", member, [*set_loops(own, whole.members), *outside]), whole.arity
        case _:
            raise Unprintable("it holds a long set; give that a name with `set`")
    return Axis(op("len", members), members=members, arity=arity)


def axis_of_formula(body: syntax.Node, loops: Sequence[syntax.Loop], names: Names, indices: Indices) -> Axis:
    """The axis over `{body for ...}`."""
    clauses, inner = names.clauses(loops, names, indices)
    member = names.translate(body, names, inner).value()
    members = over("set", member, clauses)
    return Axis(op("len", members), members=members, arity=len(places(member)))


def set_vector(node: syntax.Node, names: Names, indices: Indices) -> Array:
    """A set as the vector of its members."""
    axis = axis_over(node, names, indices)
    return Array((axis,), axis.label_at)


def membership(node: syntax.Membership, names: Names, indices: Indices) -> Array:
    """`m in S`"""
    element, where = (names.translate(each, names, indices) for each in (node.element, node.set))
    if element.axes or len(where.axes) != 1:
        raise Unprintable(f"`{node.span.brief}` tests a whole array")
    return scalar(op("in", element.at(), _collection(node.set, where)))


def position(node: syntax.Call, names: Names, indices: Indices) -> Array:
    """`position(m, S)`"""
    element, where = (names.translate(each, names, indices) for each in node.arguments)
    if len(where.axes) != 1:
        raise Unprintable(f"`{node.span.brief}` has no value")
    return Array(
        element.axes,
        lambda *offsets: op("position", element.at(*offsets), _collection(node.arguments[1], where)),
    )


def _collection(node: syntax.Node, array: Array) -> Expr:
    """A set or a vector as one formula."""
    if syntax.is_set(node):
        return array.axes[0].members
    return (
        entry(node.name)
        if isinstance(node, syntax.Name) and not node.symbol.is_argument
        else as_vector(array)
    )
