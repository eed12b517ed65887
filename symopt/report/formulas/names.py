"""What is known of a problem's names, and the allowance of work that keeps `show` quick."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import sympy
from sympy import Expr

from symopt.language import syntax
from symopt.language.symbols import Symbol
from symopt.report.formulas.arrays import Array, Axis
from symopt.report.formulas.nodes import Entry, Index, Loop, Unprintable, Verbatim, entry, is_op

if TYPE_CHECKING:
    from symopt.records.problem import WrittenProblem

_STEPS_FOR_ONE, _STEPS_FOR_ALL = 12_000, 50_000
_DEEPEST_LETS = 30


Indices = Mapping[str, Expr]  # the formula that each loop index stands for


class Names:
    """The declarations of a problem, the names coined for its formulas, and the work spent on them."""

    def __init__(
        self,
        problem: WrittenProblem,
        translate: Callable[[syntax.Node, Names, Indices], Array],
        clauses: Callable[[Sequence[syntax.Loop], Names, Indices], tuple[list[Expr], Indices]],
    ) -> None:
        self.declared, self.supplied = problem.declarations(), set(problem.params)
        self.statements = {statement.name.name: statement for statement in problem.program.declarations}
        # `dispatch.translate_node` and `iteration.clauses_of`, for the modules that they import
        self.translate, self.clauses = translate, clauses
        self.axes: dict[str, tuple[Axis, ...]] = {}
        self.lengths: dict[int, Expr] = {}  # how each length of data is spelled
        self.arguments: dict[Symbol, Array] = {}  # of the function whose body is being translated
        self._coined: set[str] = set()
        self._fractional: set[str] = set()  # the names of indices that may not be whole numbers
        self._spent = self._limit = self._depth = 0

    def is_taken(self, name: str) -> bool:
        """Whether the name is declared or coined."""
        return name in self.statements or name in self._coined

    def coin(self, *wishes: str) -> str:
        """A name that means nothing else: the first wish that is free, or the last with a number added."""
        free = (name for name in wishes if not self.is_taken(name))
        numbered = (name for k in range(1, 10**9) if not self.is_taken(name := f"{wishes[-1]}_{k}"))
        self._coined.add(name := next(free, None) or next(numbered))
        return name

    def varies(self, node: Expr) -> bool:
        """Whether a formula holds an unknown."""
        values = self.declared.values
        return any(each.name in values and not values[each.name].is_constant for each in node.free_symbols)

    def learn(self, loop: Loop) -> None:
        """Notes whether the index of a loop is surely whole."""
        if not (loop.ends and self.is_whole(loop.ends[0]) and self.is_whole(loop.ends[2])):
            self._fractional.add(loop.index.hint)

    def is_whole(self, node: Expr) -> bool:
        """Whether it is surely a whole number, and can be evaluated whatever values its indices take."""
        if isinstance(node, Index):
            return node.hint not in self._fractional
        if isinstance(node, Entry):
            return self.at_present_values(node).is_Integer
        if is_op(node, "len", "size"):
            return isinstance(node.operands[0], Verbatim)
        if is_op(node, "max", "min"):
            return all(map(self.is_whole, node.operands))
        return bool(node.is_Integer or ((node.is_Add or node.is_Mul) and all(map(self.is_whole, node.args))))

    def at_present_values(self, node: Expr) -> Expr:
        """With numbers in place of the scalar params that are whole."""
        values = {}
        for symbol in node.free_symbols:
            value = self.declared.values.get(symbol.name)
            if (
                value
                and symbol.name not in self.declared.texts
                and value.is_constant
                and not value.shape
                and float(value.data[0]).is_integer()
            ):
                values[entry(symbol.name)] = sympy.Integer(int(value.data[0]))
        return node.xreplace(values)

    def present_length(self, axis: Axis) -> int | None:
        """The length of an axis with the params as they are, if it is a plain number then."""
        spelled = {formula: sympy.Integer(length) for length, formula in self.lengths.items()}
        length = self.at_present_values(axis.length).xreplace(spelled)
        return int(length) if length.is_Integer else None

    def is_unknown(self, name: str) -> bool:
        """Whether derivatives are taken by it: a variable, or a recurrence, which has no closed form."""
        statement = self.statements[name]
        return isinstance(statement, syntax.Var) or statement.name.symbol.is_recurrent

    def begin_function(self) -> None:
        """Renews the allowance of work, for the objective or one constraint."""
        self._limit = min(self._spent + _STEPS_FOR_ONE, _STEPS_FOR_ALL)

    def spend(self, steps: int = 1) -> None:
        """Counts work against the allowance."""
        self._spent += steps
        if self._spent > self._limit:
            raise Unprintable("it is too long")

    @contextmanager
    def deeper(self) -> Iterator[None]:
        """One more `let` being opened."""
        if self._depth >= _DEEPEST_LETS:
            raise Unprintable("its chain of `let`s is too long")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
