"""Which expressions may stand as a constraint, and what to say of the rest."""

from __future__ import annotations

import re

from symopt.errors import ParseError, Span
from symopt.language import syntax
from symopt.language.diagnostics.foreign_statements import foreign_statement
from symopt.language.syntax import Node

_ON_WHOLE_NUMBERS = frozenset(
    tuple(chain.split()) for chain in ("!=", "<", ">", "< <", "< <=", "<= <", "> >", "> >=", ">= >")
)


def strict_inequality(operator: str, span: Span) -> ParseError:
    """The error for `<` or `>` in a constraint or a bound."""
    return ParseError("strict inequalities have no optimum", span, f"write `{operator}=`")


def in_word(node: syntax.Membership) -> Span:
    """The place of its `in`."""
    return _word_between(node.element.span, node.set.span)


def checked_relation(value: Node) -> syntax.Comparison:
    """The expression itself, if it may stand as a constraint."""
    if not isinstance(value, syntax.Comparison):
        raise _not_a_relation(value)
    for position, operator in enumerate(value.operators):
        if operator in ("<", ">"):
            raise strict_inequality(operator, _operator_span(value, position))
        if operator == "!=":
            fix = "choose a side, with `<=` or `>=`"
            cause = "`!=` is a constraint only between two whole numbers"
            raise ParseError(cause, _operator_span(value, position), fix)
    if len(value.operators) > 1 and value.operators not in (("<=", "<="), (">=", ">=")):
        raise ParseError(
            "a chain of comparisons must be `lo <= body <= hi` or `hi >= body >= lo`",
            value.span,
            "write the others as separate constraints, each on its own line",
        )
    return value


def is_logic(value: Node, has_discrete: bool) -> bool:
    """Whether a constraint needs more than plain rows. `not`, `!=`, `<` and `>` need whole unknowns too."""
    if isinstance(value, syntax.Logical):
        return value.operator == "or" or (has_discrete and value.operator == "not")
    return has_discrete and isinstance(value, syntax.Comparison) and value.operators in _ON_WHOLE_NUMBERS


def checked_conclusion(value: Node, has_discrete: bool) -> tuple[tuple[Node, ...], ...]:
    """The alternatives of what a logical constraint requires, if each of their parts may stand there."""
    alternatives = alternatives_of(value)
    parts = _parts(value) if has_discrete else [part for each in alternatives for part in each]
    # `c = a or b` reads as `(c = a) or b`, which is seldom what is meant.
    binaries = [part for part in parts if isinstance(part, syntax.Name | syntax.Index)]
    if has_discrete and binaries and len(binaries) < len(parts):
        name = binaries[0].span.brief
        fix = f"beside a comparison, write `{name} = 1`; for the value of `a or b`, write `max(a, b)`"
        raise ParseError(f"`{name}` compares nothing", binaries[0].span, fix)
    for part in parts:
        if not (has_discrete and (binaries or is_logic(part, has_discrete))):
            checked_relation(part)
    return alternatives


def _parts(value: Node) -> list[Node]:
    """What its `and`, `or` and `not` are applied to."""
    if isinstance(value, syntax.Logical):
        return [part for operand in value.operands for part in _parts(operand)]
    return [value]


def alternatives_of(value: Node) -> tuple[tuple[Node, ...], ...]:
    """`a and b or c` as ((a, b), (c,))."""
    alternatives = tuple(tuple(_joined_by("and", each)) for each in _joined_by("or", value))
    for part in (part for each in alternatives for part in each):
        if isinstance(part, syntax.Logical) and part.operator == "or":
            fix = "write `(a or b) and c` as two constraints, or as `a and c or b and c`"
            raise ParseError("an `or` cannot stand inside an `and` here", part.span, fix)
    return alternatives


def _joined_by(operator: str, value: Node) -> list[Node]:
    if isinstance(value, syntax.Logical) and value.operator == operator:
        return [part for operand in value.operands for part in _joined_by(operator, operand)]
    return [value]


def outside_constraints(value: Node, span: Span, earlier: list[syntax.Statement]) -> ParseError:
    """For a statement that has no keyword and follows no `subject to`."""
    if foreign := foreign_statement(span):
        return foreign
    if isinstance(value, syntax.Logical):
        return ParseError("a constraint must follow `subject to`", span, "put `subject to` before it")
    if not isinstance(value, syntax.Comparison):
        fix = "a statement begins with `set`, `param`, `var`, `let`, `minimize`, `maximize` or `subject to`"
        return ParseError(f"`{span.brief}` is not a statement", span, fix)
    fix = "put `subject to` before it"
    if any(isinstance(statement, syntax.Constraint) for statement in earlier):
        fix += " again, since a keyword statement ends the constraints"
    target = value.operands[0]
    target = target.base if isinstance(target, syntax.Index) else target
    if value.operators == ("=",) and isinstance(target, syntax.Call) and len(target.function.name) == 1:
        return ParseError("a definition needs a keyword", span, f"write `let {span.brief}`")
    unknowns = {statement.name.name for statement in earlier if isinstance(statement, syntax.Var)}
    if value.operators == ("=",) and isinstance(target, syntax.Name) and target.name not in unknowns:
        fix = f"write `param {span.brief}` for a constant, or `let` for an expression in the unknowns"
        if any(isinstance(statement, syntax.Objective) for statement in earlier):
            fix += ", or put `subject to` before a constraint"
        return ParseError("a definition needs a keyword", span, fix)
    return ParseError("a constraint must follow `subject to`", span, fix)


def _not_a_relation(value: Node) -> ParseError:
    if foreign := foreign_statement(value.span):
        return foreign
    if isinstance(value, syntax.Logical):
        fix = "write each constraint on its own line" if value.operator == "and" else "reverse the comparison"
        return ParseError(f"`{value.operator}` belongs in conditions, not in constraints", value.span, fix)
    if isinstance(value, syntax.Membership):
        name, where = value.element.span.brief, value.set
        fix = f"write `var x in {where.span.brief}`"
        if isinstance(where, syntax.ArrayLiteral) and len(where.items) == 2:
            fix = f"write `{where.items[0].span.brief} <= {name} <= {where.items[1].span.brief}`"
        return ParseError("`in` gives bounds only in a `var`", in_word(value), fix)
    if isinstance(value, syntax.Conditional):
        fix = "write `(if c then a else b) <= ...`, or filter a family with `for i in 1..n if c`"
        fix += "; for a binary, write `b = 1 implies ...`"
        return ParseError("a constraint cannot be inside an `if`", value.span, fix)
    fix = "a constraint needs `=`, `<=` or `>=`"
    if isinstance(value, syntax.Call) and re.match(r"(?i)all_?diff|distinct", value.function.name):
        fix = "write `v[i] != v[j] for i in 1..n, j in i+1..n`"
    return ParseError(f"`{value.span.brief}` compares nothing", value.span, fix)


def _operator_span(relation: syntax.Comparison, position: int) -> Span:
    return _word_between(relation.operands[position].span, relation.operands[position + 1].span)


def _word_between(left: Span, right: Span) -> Span:
    between = left.source.text[left.end : right.start]
    start = left.end + len(between) - len(between.lstrip())
    return Span(left.source, start, start + len(between.split()[0]))
