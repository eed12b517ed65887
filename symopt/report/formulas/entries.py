"""Gathers partial derivatives by the entry that they belong to, changing indices as one does by hand.

The slope of Σᵢ t(i) with respect to x[i-1], for i in 2..n, becomes a term of ∂f/∂x[k], for k in 1..n-1. Loops
that the entry does not name become a sum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from sympy import Expr, S

from symopt.report.formulas.arrays import axis_loops
from symopt.report.formulas.declared import declared_axes
from symopt.report.formulas.names import Names
from symopt.report.formulas.nodes import (
    Entry,
    Index,
    Loop,
    is_op,
    linear,
    loops_in,
    op,
    span,
    substitute,
    total,
)
from symopt.report.formulas.ranges import coefficient, tighten

_ENTRY_INDICES = "klpqrsuvw"


@dataclass(eq=False)
class Term:
    """At each member of the clauses, `value` adds to the derivative of `function` by the `unknowns`."""

    function: Entry
    unknowns: tuple[Entry, ...]
    clauses: tuple[Expr, ...]
    value: Expr
    mirrored: bool = False  # whether it adds to the mirror entry of the Hessian too
    named: set[Index] = field(default_factory=set)  # the indices that say which entry it is

    def replace(self, loop: Loop, *conditions: Expr) -> None:
        """Puts conditions in the place of a loop."""
        place = self.clauses.index(loop)
        self.clauses = (*self.clauses[:place], *conditions, *self.clauses[place + 1 :])

    def put(self, index: Index, value: Expr) -> None:
        """Substitutes for an index whose loop has been replaced."""
        self.unknowns = substitute(self.unknowns, {index: value})
        self.clauses = substitute(self.clauses, {index: value})
        self.value = self.value.xreplace({index: value})

    @property
    def first_summed(self) -> int:
        """The place of the first loop that the entry does not name."""
        summed = (
            k
            for k, each in enumerate(self.clauses)
            if isinstance(each, Loop) and each.index not in self.named
        )
        return next(summed, len(self.clauses))

    def name(self, loop: Loop) -> None:
        """Adds a loop to those that run over the entries."""
        place = self.first_summed
        self.clauses = (*self.clauses[:place], loop, *self.clauses[place:])
        self.named.add(loop.index)


def entry_index(position: int) -> Index:
    """The index for a position among the subscripts of a derivative's entry."""
    return Index(f"{_ENTRY_INDICES[position % len(_ENTRY_INDICES)]}#entry{position}")


def gathered(term: Term, names: Names) -> Term | None:
    """The term with a loop for each index of its entry and no other; None if it has no members."""
    term.named = set(term.function.operands)
    if not _simplify(term, names):
        return None
    for which, unknown in enumerate(term.unknowns):
        for k, domain in enumerate(_subscript_domains(unknown.name, names)):
            _name_subscript(term, which, k, domain, names)
            if not _simplify(term, names):
                return None
    place = term.first_summed
    # Factors with no index go in front of the sum.
    indices = [loop.index for loop in loops_in(term.clauses)]
    common, rest = term.value.as_independent(*indices, as_Add=False) if indices else (S.One, term.value)
    if len(loops_in(term.clauses)) < len(term.clauses):  # a condition may be all that gives them a value
        common, rest = S.One, term.value
    term.clauses, term.value = term.clauses[:place], common * total(rest, term.clauses[place:])
    if not loops_in(term.clauses):
        term.clauses, term.value = (), total(term.value, term.clauses)
    return None if term.value is S.Zero else term


def _subscript_domains(name: str, names: Names) -> list[Expr]:
    """What each subscript of a declared array runs over."""
    return [loop.domain for loop in loops_in(axis_loops(declared_axes(name, names))[0])]


def _simplify(term: Term, names: Names) -> bool:
    """Tightens the ranges, and drops each summed loop that has one member."""
    while (clauses := tighten(term.clauses, names)) is not None:
        term.clauses = tuple(clauses)
        lone = [loop for loop in loops_in(clauses) if loop.ends and loop.ends[0] == loop.ends[1]]
        if not (lone := [loop for loop in lone if loop.index not in term.named]):
            return True
        term.replace(lone[0])
        term.put(lone[0].index, lone[0].ends[0])
    return False


def _name_subscript(term: Term, which: int, position: int, domain: Expr, names: Names) -> None:
    subscript = term.unknowns[which].operands[position]
    summed = [loop for loop in loops_in(term.clauses) if loop.index not in term.named]
    moving = [loop for loop in summed if subscript.has(loop.index)]
    if not moving:
        return
    k, loop = entry_index(len(term.named) - len(term.function.operands)), moving[-1]
    if not is_op(domain, "range"):
        names.learn(Loop(k, domain))
    if subscript == loop.index and _is_whole_set(loop, domain, term, names):
        term.name(Loop(k, loop.domain))
        term.replace(loop)
        term.put(loop.index, k)
        return
    slope = coefficient(subscript, loop.index)
    if slope and loop.ends:
        shifted = _image(loop, subscript, slope, k, names)
        if _can_lead(shifted, term.clauses[term.first_summed : term.clauses.index(loop)], names):
            term.name(shifted)
            term.replace(loop)
        elif shifted.ends[2] == 1 and names.is_whole(shifted.ends[0]):
            term.name(Loop(k, domain))
            term.replace(loop, op(">=", k, shifted.ends[0]), op("<=", k, shifted.ends[1]))
        if k in term.named:
            term.put(loop.index, linear(loop.index + (k - subscript) / slope))
            return
    # A subscript that cannot be inverted, such as `edge[j, 1]`, is matched inside the sum.
    term.clauses = (*term.clauses, op("=", subscript, k))
    term.name(Loop(k, domain))
    term.unknowns = tuple(_with_subscript(unknown, subscript, k) for unknown in term.unknowns)


def _is_whole_set(loop: Loop, domain: Expr, term: Term, names: Names) -> bool:
    """Whether a loop runs once over each label that its subscript takes, whatever the other loops do."""
    if is_op(loop.domain, "place") != is_op(domain, "place"):
        return False
    members = loop.domain.operands[0] if is_op(loop.domain, "place") else loop.domain
    is_set = (
        members.name in names.declared.sets
        if isinstance(members, Entry)
        else getattr(members, "name", "") == "set"
    )
    return is_set and not any(members.has(other.index) for other in loops_in(term.clauses))


def _with_subscript(unknown: Entry, old: Expr, new: Expr) -> Entry:
    """Each subscript that is `old` plus a number is rewritten in terms of `new`."""
    shifts = [linear(subscript - old) for subscript in unknown.operands]
    pairs = zip(unknown.operands, shifts, strict=True)
    return Entry(unknown.args[0], *(new + shift if shift.is_Integer else kept for kept, shift in pairs))


def _image(loop: Loop, subscript: Expr, slope: Expr, index: Index, names: Names) -> Loop:
    """The loop over the values that a linear subscript takes."""
    first, last = (subscript.xreplace({loop.index: end}) for end in loop.ends[:2])
    step = linear(slope * loop.ends[2])
    if step == -1 and names.is_whole(linear(last - first)):
        return span(index, last, first)
    return span(index, first, last, step)


def _can_lead(loop: Loop, earlier: Sequence[Expr], names: Names) -> bool:
    """Whether its range can be evaluated ahead of the earlier clauses."""
    if any(loop.has(other.index) for other in loops_in(earlier)):
        return False
    return len(loops_in(earlier)) == len(earlier) or all(map(names.is_whole, loop.ends))


def generalised(term: Term) -> Term:
    """A term of the entry x[3], as a term of x[k] for k = 3, to be listed with the others of x[k]."""
    for position, subscript in enumerate(term.unknowns[0].operands):
        k = entry_index(position)
        first, *others = term.unknowns
        term.name(span(k, subscript, subscript))
        first = Entry(first.args[0], *first.operands[:position], k, *first.operands[position + 1 :])
        if len(first.operands) == 1:
            others = [_with_subscript(other, subscript, k) for other in others]
        term.unknowns = (first, *others)
    return term


def mirror_order(first: Entry, second: Entry, names: Names) -> int:
    """1 if the pair surely lies above the diagonal of the Hessian, -1 if surely below, else 0."""
    if first.name != second.name:
        starts = [names.statements[each.name].name.span.start for each in (first, second)]
        return 1 if starts[0] < starts[1] else -1
    for row, column in zip(first.operands, second.operands, strict=True):
        if (gap := linear(column - row)).is_Rational and gap:
            return 1 if gap > 0 else -1
    return 0


def signature(unknowns: Sequence[Entry], names: Names) -> list[Expr | None]:
    """The subscripts, and the gaps between them, where those are the same for all of a row's entries."""
    parts = [subscript for unknown in unknowns for subscript in unknown.operands]
    parts += [later - earlier for k, earlier in enumerate(parts) for later in parts[k + 1 :]]
    parts = [linear(names.at_present_values(part)) for part in parts]
    return [None if any("#entry" in index.name for index in part.atoms(Index)) else part for part in parts]


def may_coincide(first: Sequence[Expr | None], second: Sequence[Expr | None]) -> bool:
    """Whether two signatures may belong to the same entry."""
    pairs = [(a, b) for a, b in zip(first, second, strict=True) if a is not None and b is not None]
    return not any(a != b and a.as_coeff_Add()[1] == b.as_coeff_Add()[1] for a, b in pairs)
