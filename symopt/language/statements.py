"""Makes the nodes of statements, and refuses those that the grammar admits only so as to explain them."""

from __future__ import annotations

from typing import Any, NamedTuple

from symopt.errors import ParseError, Source, Span
from symopt.language import syntax
from symopt.language.diagnostics.relations import (
    alternatives_of,
    checked_conclusion,
    checked_relation,
    is_logic,
    outside_constraints,
    strict_inequality,
)
from symopt.language.expressions import ExpressionBuilder
from symopt.language.lexer import Token
from symopt.language.syntax import Name, Node
from symopt.language.walk import copied

Labelled = tuple[Name | None, Node]

_ROLES = {">=": "lower bound", "<=": "upper bound", "start": "start", "in": "set of values", "kind": "kind"}


class Declared(NamedTuple):
    """A name with its axes, as a declaration begins."""

    span: Span
    name: Name
    axes: tuple[syntax.Axis, ...]
    time: Name | None = None


class Attribute(NamedTuple):
    """What a `var` says of its names, such as `>= 0`."""

    span: Span
    values: dict[str, Any]  # by the keys of _ROLES


class StatementBuilder(ExpressionBuilder):
    """Collects `statements` in the order of the file."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.statements: list[syntax.Statement] = []
        self._in_constraints = False
        self._has_discrete = False  # whether any unknown so far is whole, or one of a set of values
        self._constraints = 0
        self._only: dict[str, Span] = {}

    def axis(self, extent: Node) -> Node:
        return syntax.Axis(extent.span, (), extent)

    def named_axis(
        self, pattern: Node, _: Token, extent: Node, __: object = None, condition: Node | None = None
    ) -> Node:
        return syntax.Axis(
            self.span(pattern, condition or extent), self.indices_of(pattern), extent, condition
        )

    def declared(
        self, name: Name, _: object = None, axes: list[syntax.Axis] | None = None, end: Token | None = None
    ) -> Declared:
        return Declared(self.span(name, end), name, tuple(axes or ()))

    def of_time(self, head: Declared, _: Token, time: Node, closing: Token) -> Declared:
        if not isinstance(time, Name):
            name, inside = head.span.brief, time.span.brief
            fix = f"write `{name}[{inside}]` for an array; a value at one time goes under `subject to`"
            raise ParseError("a function is declared with the variable of the domain", time.span, fix)
        return Declared(Span(self.source, head.span.start, closing.end), head.name, head.axes, time)

    def domain(self, word: Token, name: Name, _: Token, ends: Node) -> None:
        span = self.span(word, ends)
        if not (isinstance(ends, syntax.ArrayLiteral) and len(ends.items) == 2):
            fix = f"write as in `domain {name.name} in [0, 10]`; the mesh is chosen for you"
            raise ParseError(f"`{ends.span.brief}` is not an interval", ends.span, fix)
        self._only_one("`domain`", span, "keep one, and write any other direction as an array of functions")
        self._add(syntax.Domain(span, name, *ends.items))

    def unlabelled(self, value: Node) -> Labelled:
        return None, value

    def labelled(self, label: Name, _: Token, value: Node) -> Labelled:
        return label, value

    def param(
        self, word: Token, head: Declared, sign: Token | None = None, value: Node | None = None
    ) -> None:
        if sign:
            self._require_equals(word, head, sign)
        span = Span(self.source, word.start, (value or head).span.end)
        self._add(syntax.Param(span, head.name, head.axes, value))

    def set(self, word: Token, head: Declared, sign: Token | None = None, value: Node | None = None) -> None:
        if sign:
            self._require_equals(word, head, sign)
        if head.axes:
            fix = "make one set of pairs, and loop with `for (i, j) in Pairs if i = k`"
            raise ParseError("a set has no axes", head.span, fix)
        self._add(syntax.Set(Span(self.source, word.start, (value or head).span.end), head.name, value))

    def let(self, word: Token, head: Declared, sign: Token, value: Node) -> None:
        self._require_equals(word, head, sign)
        self._add(syntax.Let(self.span(word, value), head.name, head.axes, value))

    def function(self, word: Token, name: Name, _: Token, *rest: Any) -> None:
        *items, closing, sign, value = rest
        self._require_equals(word, Declared(self.span(name, closing), name, ()), sign)
        arguments = tuple(items[0]) if items else ()
        for argument in arguments:
            if not isinstance(argument, Name):
                fix = (
                    f"write `let {name.name}(x, y) = ...`, or `let {name.name}[i in 1..n] = ...` for an array"
                )
                raise ParseError("each argument of a function is a plain name", argument.span, fix)
        self._add(syntax.Function(self.span(word, value), name, arguments, value))

    def show(self, word: Token, head: Declared, sign: Token, value: Node) -> None:
        self._require_equals(word, head, sign)
        self._add(syntax.Show(self.span(word, value), head.name, head.axes, value))

    def attribute(self, word: Token, value: Node) -> Attribute:
        span = self.span(word, value)
        if word.value == "in" and isinstance(value, syntax.Tuple):
            raise ParseError("an interval is closed", value.span, "write `in [0, 1]`")
        if word.value == "in" and not isinstance(
            value, syntax.SetLiteral | syntax.Range | syntax.Call | Name
        ):
            if isinstance(value, syntax.ArrayLiteral) and len(value.items) == 2:
                return Attribute(span, {">=": value.items[0], "<=": value.items[1]})
            fix = "write bounds as `in [0, 1]`, a list of values as `in {1, 2, 5}`, and a size as `var x[n]`"
            raise ParseError(f"`{span.brief}` is not an interval", span, fix)
        if word.value in _ROLES:
            return Attribute(span, {word.value: value})
        if word.value in ("<", ">"):
            raise strict_inequality(word.value, self.span(word))
        text = value.span.brief
        fix = (
            f"write `start {text}` for a first guess, `in [{text}, {text}]` to fix it, or declare with `let`"
        )
        raise ParseError(f"a `var` takes bounds and a start, not `{word.value}`", span, fix)

    def kind(self, word: Token) -> Attribute:
        return Attribute(self.span(word), {"kind": word.kind})

    def var(self, _: Token, items: list[Declared | Attribute]) -> None:
        names: list[Declared] = []
        attributes: list[Attribute] = []
        for item in items:
            if isinstance(item, Attribute):
                attributes.append(item)
            elif attributes:
                self._add_unknowns(names, attributes)
                names, attributes = [item], []
            else:
                names.append(item)
        self._add_unknowns(names, attributes)

    def objective(self, word: Token, labelled: Labelled) -> None:
        label, value = labelled
        span = self.span(word, value)
        if isinstance(value, syntax.Comparison):
            fix = "put `subject to` before the constraints"
            if value.operators == ("=",) and isinstance(value.operands[0], Name | syntax.Call):
                name = value.operands[0].span.brief.partition("(")[0]
                fix = f"to name it write `{word.value} {name}: {value.operands[1].span.brief}`"
            raise ParseError("an objective is an expression, not a comparison", value.span, fix)
        self._only_one("objective", span, "combine them into one, or make one a constraint")
        self._add(syntax.Objective(span, word.kind == "maximize", label, value))

    def subject_to(self, _: Token) -> None:
        self._in_constraints = True

    def constraint(self, labelled: Labelled, loops: list[syntax.Loop] | None = None) -> None:
        label, value = labelled
        if is_logic(value, self._has_discrete):
            self._logical(label, None, value, tuple(loops or ()))
            return
        span = self.span(label or value, loops[-1] if loops else value)
        name = self._constraint_name(label, value, span)
        self.statements.append(
            syntax.Constraint(span, name, label, checked_relation(value), tuple(loops or ()))
        )

    def implication(
        self, labelled: Labelled, _: Token, value: Node, loops: list[syntax.Loop] | None = None
    ) -> None:
        self._logical(*labelled, value, tuple(loops or ()))

    def _logical(
        self, label: Name | None, premise: Node | None, value: Node, loops: tuple[syntax.Loop, ...]
    ) -> None:
        span = self.span(label or premise or value, loops[-1] if loops else value)
        name = self._constraint_name(label, value, span)
        premises = alternatives_of(premise) if premise else ()
        alternatives = checked_conclusion(value, self._has_discrete)
        statement = self.span(premise or value, value)
        self.statements.append(
            syntax.LogicalConstraint(span, name, label, statement, premises, alternatives, loops)
        )

    def _constraint_name(self, label: Name | None, value: Node, span: Span) -> str:
        if not self._in_constraints:
            raise outside_constraints(value, span, self.statements)
        self._constraints += 1
        return label.name if label else f"c{self._constraints}"

    def solve(self, word: Token, request: Node) -> None:
        span = self.span(word, request)
        self._only_one("`solve with`", span, "keep one; `symopt compare` runs several methods")
        if isinstance(request, syntax.Call):
            if request.arguments:
                option = request.arguments[0].span
                fix = f"write `{request.function.name}(name=value)`"
                raise ParseError(f"the option `{option.brief}` needs a name and a value", option, fix)
            self._add(syntax.Solve(span, request.function, request.keywords))
        elif isinstance(request, syntax.String | Name):
            method = request if isinstance(request, Name) else Name(request.span, request.value)
            self._add(syntax.Solve(span, method, ()))
        else:
            fix = "write as in `solve with ala(tol=1e-5)` or `solve with scipy(method=trust-constr)`"
            raise ParseError(f"`{request.span.brief}` is not the name of a method", request.span, fix)

    def _add(self, statement: syntax.Statement) -> None:
        self.statements.append(statement)
        self._in_constraints = False

    def _add_unknowns(self, names: list[Declared], attributes: list[Attribute]) -> None:
        given: dict[str, Any] = {}
        for attribute in attributes:
            for role, value in attribute.values.items():
                if role in given:
                    cause = f"the {_ROLES[role]} of `{names[-1].name.name}` is given twice"
                    raise ParseError(cause, attribute.span, "keep one of them")
                given[role] = value
        self._has_discrete |= "kind" in given or "in" in given
        for span, name, axes, time in names:
            whole = Span(self.source, span.start, attributes[-1].span.end) if attributes else span
            self._add(
                syntax.Var(
                    whole,
                    name,
                    axes,
                    given.get(">="),
                    given.get("<="),
                    given.get("start"),
                    given.get("kind"),
                    given.get("in"),
                    time,
                )
            )
            if name is not names[-1].name:  # the next has its own indices, so its names may mean other things
                given = {role: copied(value) for role, value in given.items()}

    def _only_one(self, what: str, span: Span, fix: str) -> None:
        first = self._only.setdefault(what, span)
        if first is not span:
            raise ParseError(f"a second {what}: the first is on line {first.line}", span, fix)

    def _require_equals(self, word: Token, head: Declared, sign: Token) -> None:
        if sign.value != "=":
            fix = f"write `{word.value} {head.span.brief} = ...`; only a `var` has bounds"
            raise ParseError(f"a `{word.value}` takes `=`, not `{sign.value}`", self.span(sign), fix)
