"""Writes an indexed formula in the problem language, choosing a free name for each index."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count, cycle

import sympy
from sympy import Expr

from symopt.language.spelling import Level, Spelled, Speller
from symopt.report.formulas.names import Names
from symopt.report.formulas.nodes import (
    COMPARISONS,
    Entry,
    Index,
    Loop,
    Op,
    Over,
    Verbatim,
    fresh,
    is_op,
    loops_in,
    op,
    over,
    set_loops,
)

_SPARE_NAMES = "ijklpqrsuvw"
_BRACKETS = {"vector": "[{}]", "list": "[{}]", "set": "{{{}}}", "tuple": "({})"}
_INFIX = {
    **dict.fromkeys(COMPARISONS, Level.COMPARISON),
    "in": Level.COMPARISON,
    "and": Level.AND,
    "or": Level.OR,
}


class Writer(Speller):
    """Writes formulas as text that the parser reads back."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self._indices: dict[Index, str] = {}

    @contextmanager
    def binding(self, indices: Sequence[Index]) -> Iterator[None]:
        """Gives each index a free name, for the text written meanwhile."""
        outer, self._indices = self._indices, dict(self._indices)
        for index in indices:
            self._indices[index] = next(filter(self._is_free, _candidates(index.hint)))
        try:
            yield
        finally:
            self._indices = outer

    def _is_free(self, name: str) -> bool:
        return not (self.names.is_taken(name) or name in self._indices.values())

    def clauses(self, clauses: Sequence[Expr]) -> str:
        """`for i in 1..n if i != 3, j in 1..i`. A condition ahead of the first loop follows that loop."""
        groups: list[tuple[Loop, list[Expr]]] = []
        conditions: list[Expr] = []
        for clause in clauses:
            if isinstance(clause, Loop):
                conditions = [] if groups else conditions
                groups.append((clause, conditions))
            else:
                conditions.append(clause)
        written = [
            head + (f" if {self.text(op('and', *held))}" if held else "")
            for head, held in self._heads(groups)
        ]
        return f"for {', '.join(written)}" if written else ""

    def _heads(self, groups: list[tuple[Loop, list[Expr]]]) -> list[tuple[str, list[Expr]]]:
        """Each loop as text, with its conditions. The places of one set of tuples make one loop again."""
        loops = {loop.index: loop for loop, _ in groups}
        whole: dict[Expr, Expr] = {}  # for the index of a place, the condition that keeps the members
        for test in (test for _, held in groups for test in held if is_op(test, "in")):
            indices = test.operands[0].operands if is_op(test.operands[0], "tuple") else ()
            places = set_loops(indices, test.operands[1])[:-1] if indices else []
            if places and all(loops.get(each.index) == each and each.index not in whole for each in places):
                whole |= dict.fromkeys(indices, test)
        heads: dict[Expr, tuple[str, list[Expr]]] = {}
        for loop, held in groups:
            key = whole.get(loop.index, loop)
            heads.setdefault(key, (self._loop(loop) if key is loop else self.text(key), []))
            [*heads.values()][-1][1].extend(test for test in held if test not in whole.values())
        return list(heads.values())

    def _place(self, members: Expr, place: int, arity: int) -> Spelled:
        """The labels in one place of a set of tuples."""
        indices = [fresh(hint) for hint, _ in zip(cycle("abc"), range(arity))]
        return Spelled(self.text(over("set", indices[place], set_loops(indices, members))))

    def _loop(self, loop: Loop) -> str:
        index = self._indices[loop.index]
        if loop.ends and loop.ends[0] == loop.ends[1]:
            return f"{index} in [{self._compact(loop.ends[0])}]"
        return f"{index} in {self.text(loop.domain)}"

    def rank(self, node: sympy.Basic) -> int:
        """Multipliers, constants, entries of variables, brackets, functions of variables, and then sums."""
        base = node.base if isinstance(node, sympy.Pow) else node
        if not self.names.varies(node):
            return -1 if isinstance(node, Entry) and node.name.startswith("λ") else 0
        if base.is_Mul:
            return max(map(self.rank, base.args))
        return 1 if isinstance(base, Entry) else 2 if base.is_Add else 4 if isinstance(base, Over) else 3

    def other(self, node: sympy.Basic) -> Spelled:
        if isinstance(node, Index):
            return Spelled(self._indices[node])
        if isinstance(node, Entry | Verbatim):
            return Spelled(node.name + self._subscripts(node.operands))
        if isinstance(node, Over):
            with self.binding([loop.index for loop in loops_in(node.clauses)]):
                inside = f"{self.text(node.body)} {self.clauses(node.clauses)}"
            return Spelled(_BRACKETS.get(node.name, f"{node.name}({{}})").format(inside))
        return self._operation(node) if isinstance(node, Op) else Spelled("(1/0)")

    def _operation(self, node: Op) -> Spelled:
        name, operands = node.name, node.operands
        if name in _INFIX:
            return self.infix(name, operands, _INFIX[name])
        match name:
            case "pow":
                return self.power(*operands)
            case "mod":
                return Spelled(
                    f"({self.text(operands[0], Level.PRODUCT)} mod {self.text(operands[1], Level.POWER)})"
                )
            case "not":
                return Spelled(f"not {self.text(operands[0], Level.ATOM)}", Level.NOT)
            case "select":
                return self.conditional(operands[0], operands[1], self.text(operands[2]))
            case "range":
                step = "" if operands[2] == 1 else f" by {self._compact(operands[2])}"
                return Spelled(
                    f"{self._compact(operands[0])}..{self._compact(operands[1])}{step}", Level.RANGE
                )
            case "list" | "set" | "tuple":
                return Spelled(_BRACKETS[name].format(self.listed(operands)))
            case "place":
                return self._place(operands[0], int(operands[1]), int(operands[2]))
            case "pick" | "member":
                return Spelled(self.text(operands[0]) + self._subscripts(operands[1:]))
            case "keyword":
                return Spelled("=".join(map(self.text, operands)))
        return self.call(name, operands)

    def _compact(self, node: Expr) -> str:
        text = self.text(node, Level.SUM)
        return text if '"' in text or "'" in text else text.replace(" + ", "+").replace(" - ", "-")

    def _subscripts(self, subscripts: Sequence[Expr]) -> str:
        return f"[{', '.join(map(self._compact, subscripts))}]" if subscripts else ""


def _candidates(hint: str) -> Iterator[str]:
    yield hint
    yield from _SPARE_NAMES
    yield from (f"{hint}{k}" for k in count(1))
