"""Reasoning about loops whose ends are linear in the indices and params."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr, S

from symopt.report.formulas.names import Names
from symopt.report.formulas.nodes import COMPARISONS, Index, Loop, is_op, linear, loops_in, op, span


def coefficient(node: Expr, index: Index) -> Expr | None:
    """The number a for which node - a·index is free of the index, if there is one."""
    terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(linear(node)) if term.has(index)]
    if not terms:
        return S.Zero
    return terms[0][0] if len(terms) == 1 and terms[0][1] == index else None


def is_nonnegative(node: Expr, clauses: Sequence[Expr]) -> bool:
    """Whether it surely is, at every member of the loops: each index is put at its worst end."""
    for loop in reversed(loops_in(clauses)):
        slope = coefficient(node, loop.index)
        if slope and loop.ends and loop.ends[2].is_Number:
            node = node.xreplace({loop.index: loop.ends[0 if slope * loop.ends[2] > 0 else 1]})
    node = linear(node)
    return bool(node.is_Rational and node >= 0)


def tighten(clauses: Sequence[Expr], names: Names) -> list[Expr] | None:
    """The same members, with conditions such as `i > 1` moved into the ranges; None if there are none."""
    result: list[Expr] = []
    for clause in _conjuncts(clauses):
        gaps = _gaps(clause, result, names)
        if clause is S.Zero or any(is_nonnegative(-gap - 1, result) for gap in gaps):
            return None
        is_range = isinstance(clause, Loop) and clause.ends[2:] == (1,)
        if is_range and is_nonnegative(clause.ends[0] - clause.ends[1] - 1, result):
            return None
        if clause is not S.One and not (gaps and _absorb(gaps, result, names)):
            result.append(clause)
    return result


def _conjuncts(clauses: Sequence[Expr]) -> Iterator[Expr]:
    for clause in clauses:
        yield from _conjuncts(clause.operands) if is_op(clause, "and") else [clause]


def _gaps(condition: Expr, clauses: Sequence[Expr], names: Names) -> list[Expr]:
    """Whole numbers that are all at least 0 exactly when the condition holds; none if it is not so simple."""
    if not is_op(condition, *COMPARISONS):
        return []
    gap = linear(condition.operands[0] - condition.operands[1])
    if not names.is_whole(gap):
        return []
    if condition.name == "!=":
        return [side - 1 for side in (gap, linear(-gap)) if is_nonnegative(side, clauses)][:1]
    found = {">=": [gap], ">": [gap - 1], "<=": [-gap], "<": [-gap - 1], "=": [gap, -gap]}
    return [linear(each) for each in found[condition.name]]


def _absorb(gaps: Sequence[Expr], clauses: list[Expr], names: Names) -> bool:
    """Narrows the innermost loop that the gaps depend on, if that can make them nonnegative."""
    if all(is_nonnegative(gap, clauses) for gap in gaps):
        return True
    places = [k for k, loop in enumerate(clauses) if isinstance(loop, Loop) and gaps[0].has(loop.index)]
    if not places:
        return False
    loop, outer = clauses[places[-1]], clauses[: places[-1]]
    if loop.ends[2:] != (1,) or coefficient(gaps[0], loop.index) not in (1, -1):
        return False
    first, last, _ = loop.ends
    for gap in gaps:
        if coefficient(gap, loop.index) == 1:
            first = _extreme("max", first, linear(loop.index - gap), outer)
        else:
            last = _extreme("min", last, linear(loop.index + gap), outer)
    if not names.is_whole(loop.ends[0]) or (len(gaps) > 1 and first != last):
        return False
    clauses[places[-1]] = span(loop.index, first, last)
    return True


def _extreme(kind: str, old: Expr, new: Expr, clauses: Sequence[Expr]) -> Expr:
    sign = 1 if kind == "max" else -1
    if is_nonnegative(sign * (new - old), clauses):
        return new
    return old if is_nonnegative(sign * (old - new), clauses) else op(kind, old, new)
