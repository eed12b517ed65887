"""Resolves a program's statements in order, so that each sees the declarations above it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import assert_never

from symopt.errors import ModelError, Span
from symopt.language import syntax
from symopt.language.resolve.expansion import definition_of
from symopt.language.resolve.expressions import Context, ExpressionResolver
from symopt.language.resolve.warnings import likely_slips
from symopt.language.symbols import Kind, Rank, Signature, Symbol
from symopt.language.walk import free_symbols, mentions
from symopt.limits import MAX_AXES

_OPTIONAL = Context(guarded=True, optional=True)


def resolve_program(program: syntax.Program, functions: Mapping[str, Signature]) -> None:
    """Binds every name of the program, once, and fills in its `symbols` and `warnings`."""
    if program.symbols is None:
        resolver = _StatementResolver(functions, _places(program))
        for statement in program.statements:
            resolver.statement(statement)
        program.symbols, program.warnings = resolver.declared, likely_slips(program, resolver.primes)


def resolve_expression(
    node: syntax.Node, symbols: Mapping[str, Symbol], functions: Mapping[str, Signature]
) -> None:
    """Binds the names of an expression that stands outside any file, such as the value of an option."""
    ExpressionResolver(functions, {}).resolve(node, Context(symbols))


def resolve_override(
    node: syntax.Node,
    declaration: syntax.Param | syntax.Set,
    program: syntax.Program,
    functions: Mapping[str, Signature],
) -> None:
    """Binds the names of an expression that replaces the value of a declaration, as if it stood there."""
    resolver = ExpressionResolver(functions, _places(program))
    for statement in program.declarations:
        if statement is declaration:
            break
        resolver.declared[statement.name.name] = statement.name.symbol
    axes = declaration.axes if isinstance(declaration, syntax.Param) else ()
    indices = {index.name: index.symbol for axis in axes for index in axis.indices}
    resolver.resolve(node, Context(indices))


def _places(program: syntax.Program) -> dict[str, Span]:
    return {statement.name.name: statement.name.span for statement in reversed(program.declarations)}


def _symbol(name: syntax.Name, kind: Kind, rank: Rank, axes: Sequence[syntax.Axis]) -> Symbol:
    """`rank` is that of the value, which counts if there are no axes."""
    if syntax.is_irregular(axes):
        return Symbol(name.name, kind, 1, name.span, is_labelled=True)
    is_labelled = any(syntax.is_set(axis.extent) for axis in axes)
    return Symbol(name.name, kind, len(axes) or rank, name.span, is_labelled=is_labelled)


class _StatementResolver(ExpressionResolver):
    def __init__(self, functions: Mapping[str, Signature], upcoming: Mapping[str, Span]) -> None:
        super().__init__(functions, upcoming)
        self._shows: dict[str, Symbol] = {}
        self._constraints: dict[str, Span] = {}

    def statement(self, node: syntax.Statement) -> None:
        self._by_kind(node)
        if self.own_uses:
            assert isinstance(node, syntax.Param | syntax.Let)
            node.name.symbol.is_recurrent = True
            while self.own_uses:
                self.own_uses.pop().meaning = node.name.symbol

    def _value(self, node: syntax.Param | syntax.Let, inside: Context) -> Rank:
        """Resolves the value of a declaration, which may be a recurrence if it has axes."""
        self.recurring = node.name.name if node.axes else None
        rank = self.resolve(node.value, inside) if node.value else None
        self.recurring = None
        return rank

    def _by_kind(self, node: syntax.Statement) -> None:
        match node:
            case syntax.Set():
                self.each([node.value] if node.value else [], Context())
                self._declare(node.name, Kind.SET, 1)
            case syntax.Param():
                inside = self._axes(node.name, node.axes)._replace(guarded=True, optional=True)
                rank = self._value(node, inside)
                self._declare(node.name, Kind.PARAM, rank, node.axes)
            case syntax.Domain():
                self.each((node.first, node.last), Context())
                self._declare(node.name, Kind.DOMAIN, 0)
                self.domain = node.name.symbol
            case syntax.Var():
                inside = self._axes(node.name, node.axes)
                self.each(
                    [value for value in (node.start, node.lower, node.upper, node.among) if value], inside
                )
                self._declare(node.name, Kind.VARIABLE, 0, node.axes)
                if node.time:
                    self._of_time(node.name, node.time)
            case syntax.Let():
                rank = self._value(node, self._axes(node.name, node.axes))
                self._declare(node.name, Kind.LET, rank, node.axes)
                node.name.symbol.varies = self._may_vary(node.value)
            case syntax.Function():
                self._define(node)
            case syntax.Objective():
                self.resolve(node.value, Context())
            case syntax.Constraint():
                self._name_constraint(node)
                self.resolve(node.relation, self.loops(node.loops, Context()))
            case syntax.LogicalConstraint():
                self._name_constraint(node)
                inside = self.loops(node.loops, Context())
                self.each([part for each in (*node.premises, *node.alternatives) for part in each], inside)
            case syntax.Show():
                self._show(node)
            case syntax.Solve():
                self.each([value for _, value in node.options], _OPTIONAL)
            case _:
                assert_never(node)

    def _declare(self, name: syntax.Name, kind: Kind, rank: Rank, axes: Sequence[syntax.Axis] = ()) -> None:
        if earlier := self.declared.get(name.name):
            line = self.upcoming[name.name].line
            cause = f"`{name.name}` is already declared, as {earlier.kind.value} on line {line}"
            raise ModelError(cause, name.span, "give this one another name")
        self.declared[name.name] = name.meaning = _symbol(name, kind, rank, axes)

    def _of_time(self, name: syntax.Name, time: syntax.Name) -> None:
        assert self.domain, "the layout admits `var x(t)` only after a domain"
        if time.name != self.domain.name:
            fix = f"write `{name.name}({self.domain.name})`, or `{name.name}[{time.name}]` for an array"
            raise ModelError(f"`{time.name}` is not the variable of the domain", time.span, fix)
        time.meaning, name.symbol.varies = self.domain, True

    def _may_vary(self, value: syntax.Node) -> bool:
        return bool(self.domain) and any(each.varies or each is self.domain for each in free_symbols(value))

    def _axes(self, name: syntax.Name, axes: Sequence[syntax.Axis]) -> Context:
        """Resolves the axes of a declaration, and returns the context of its value."""
        if len(axes) > MAX_AXES:
            raise ModelError(f"an array has at most {MAX_AXES} axes", name.span)
        inside = Context()
        is_filtered = any(axis.condition for axis in axes)
        for axis in axes:
            # With no filter, a declared name hides an earlier index: `[n in 1..n, j in 1..n]` is a rectangle.
            earlier = {
                key: each for key, each in inside.local.items() if is_filtered or key not in self.declared
            }
            self.resolve(axis.extent, Context(earlier))
            axis.depends = bool(earlier) and mentions(axis.extent, Kind.INDEX)
            for index in axis.indices:
                if index.name in inside.local:
                    raise ModelError(
                        f"two axes of `{name.name}` have the same index", name.span, "rename one"
                    )
                inside = inside.binding(index)
            if axis.condition:
                self.resolve(axis.condition, inside)
        for axis in axes if syntax.is_irregular(axes) else ():
            if not axis.indices:
                cause = "where an axis has a condition or depends on another, each axis names its index"
                raise ModelError(cause, axis.span, "write as in `x[i in V, j in V if i != j]`")
        return inside

    def _define(self, node: syntax.Function) -> None:
        local: dict[str, Symbol] = {}
        for name in node.arguments:
            if name.name in local:
                raise ModelError(f"two arguments are called `{name.name}`", name.span, "rename one")
            local[name.name] = name.meaning = Symbol(name.name, Kind.INDEX, None, name.span, is_argument=True)
            name.symbol.varies = self.domain is not None
        self.defining = node.name.name
        rank = self.resolve(node.value, Context(local))
        self.defining = None
        self._declare(node.name, Kind.FUNCTION, rank)
        node.name.symbol.definition = definition_of(node)

    def _name_constraint(self, node: syntax.Constraint | syntax.LogicalConstraint) -> None:
        if earlier := self._constraints.get(node.name):
            cause = f"the constraint on line {earlier.line} is already called `{node.name}`"
            fix = "give each its own label"
            fix += "" if node.label else f", as one with no label is `{node.name}` by its place"
            raise ModelError(cause, (node.label or node).span, fix)
        self._constraints[node.name] = node.span

    def _show(self, node: syntax.Show) -> None:
        """A `show` has a namespace of its own, which only later `show`s see."""
        name = node.name.name
        if name in self._shows:
            raise ModelError(f"`{name}` is shown twice", node.name.span, "give this one another name")
        self.shown = self._shows
        rank = self.resolve(node.value, self._axes(node.name, node.axes))
        self.shown = {}
        self._shows[name] = node.name.meaning = _symbol(node.name, Kind.SHOW, rank, node.axes)
        node.name.symbol.holds_set = not node.axes and syntax.is_set(node.value)
        node.name.symbol.varies = self._may_vary(node.value)
