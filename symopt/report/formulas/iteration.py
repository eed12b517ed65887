"""Loops as clauses, and the arrays that `[... for ...]` makes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sympy import Expr, S

from symopt.language import syntax
from symopt.report.formulas import arrays, sets
from symopt.report.formulas.arrays import Array, Axis
from symopt.report.formulas.declared import translate, value_of
from symopt.report.formulas.names import Indices, Names
from symopt.report.formulas.nodes import (
    Loop,
    Unprintable,
    entry,
    fresh,
    loops_in,
    op,
    set_loops,
    span,
    substitute,
    total,
)
from symopt.report.formulas.translation import range_of


def clauses_of(
    loops: Sequence[syntax.Loop], names: Names, indices: Indices, counted: bool = False, ordered: bool = False
) -> tuple[list[Expr], Indices]:
    """The loops and conditions, and the indices inside them.

    `counted` indices never repeat, and `ordered` ones rise too.
    """
    clauses: list[Expr] = []
    for loop in loops:
        name, domain = loop.indices[0].name, loop.domain
        if syntax.is_set(domain) and not (ordered and len(loop.indices) == 1):
            if ordered:
                raise Unprintable("it goes along a set of tuples by position")
            own = {index.name: fresh(index.name) for index in loop.indices}
            added = set_loops(list(own.values()), sets.axis_over(domain, names, indices).members)
            for each in loops_in(added):
                names.learn(each)
            indices = {**indices, **own}
            clauses += added + ([value_of(loop.condition, names, indices)] if loop.condition else [])
            continue
        index = value = fresh(name)
        vector = translate(domain, names, indices)
        if len(vector.axes) != 1:
            raise Unprintable("a loop that is never run has no range")
        if isinstance(domain, syntax.Range) and not (counted and domain.step):
            clauses.append(Loop(index, range_of(domain, names, indices)))
        elif isinstance(domain, syntax.Name) and not (counted or domain.symbol.is_argument):
            clauses.append(Loop(index, entry(domain.name)))
        elif not counted:
            clauses.append(Loop(index, arrays.as_vector(vector)))
        else:
            clauses.append(span(index, 1, vector.axes[0].length))
            value = vector.at(index - 1)
        indices = {**indices, name: value}
        names.learn(clauses[-1])
        if loop.condition:
            clauses.append(value_of(loop.condition, names, indices))
    return clauses, indices


def comprehension(node: syntax.Iteration, names: Names, indices: Indices) -> Array:
    """`[body for ...]`"""
    clauses, inner = clauses_of(node.loops, names, indices, counted=True, ordered=True)
    body, loops = translate(node.body, names, inner), loops_in(clauses)
    inner_axes = arrays.outside(body.axes, clauses)
    if len(clauses) == 1:
        axis = replace(translate(node.loops[0].domain, names, indices).axes[0].unlabelled(), listed=False)
        start = {loops[0].index: loops[0].ends[0]}

        def by_position(position: Expr, *rest: Expr) -> Expr:
            return body.at(*rest).xreplace({index: first + position for index, first in start.items()})

        return Array((axis, *inner_axes), by_position).renumbered()
    # The position of a member is the number of members that come before it.
    others = {loop.index: fresh(loop.index.hint) for loop in loops}
    earlier = S.Zero
    for index, other in reversed(others.items()):
        earlier = op("or", op("<", other, index), op("and", op("=", other, index), earlier))
    rank = total(S.One, [*substitute(clauses, others), earlier])

    def by_rank(position: Expr, *rest: Expr) -> Expr:
        return total(body.at(*rest), [*clauses, op("=", rank, position)])

    return Array((Axis(total(S.One, clauses)), *inner_axes), by_rank).renumbered()
