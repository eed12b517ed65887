"""Binds the names of an expression to their symbols, and finds its rank."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, assert_never, cast

from symopt.errors import ModelError, Span, did_you_mean
from symopt.language import syntax
from symopt.language.resolve import advice, expansion
from symopt.language.symbols import CONSTANTS, Kind, Rank, Signature, Symbol, entrywise_rank

_CONSTANT_SYMBOLS = {name: Symbol(name, Kind.CONSTANT) for name in CONSTANTS}


class Context(NamedTuple):
    """Where an expression stands."""

    local: Mapping[str, Symbol] = {}  # the indices of the enclosing loops and axes
    # In a branch or a loop, which the data may leave out. There only an undeclared name is a mistake at once.
    guarded: bool = False
    # In a value that the caller may replace, or an option that may be a bare word. There nothing is.
    optional: bool = False

    def binding(self, index: syntax.Name) -> Context:
        """The context in which `index` is declared as a loop index."""
        index.meaning = symbol = Symbol(index.name, Kind.INDEX, 0, index.span)
        return Context({**self.local, index.name: symbol}, True, self.optional)

    def guarding(self) -> Context:
        return Context(self.local, True, self.optional)


class ExpressionResolver:
    """Resolves expressions against the names `declared` so far."""

    def __init__(self, functions: Mapping[str, Signature], upcoming: Mapping[str, Span]) -> None:
        self.functions = functions
        self.upcoming = upcoming  # where each name of the file is declared
        self.declared: dict[str, Symbol] = {}
        self.primes: dict[syntax.Transpose, Rank] = {}  # the rank of what each is applied to
        self.shown: Mapping[str, Symbol] = {}  # the earlier `show`s, while a `show` is resolved
        self.defining: str | None = None  # the function whose body is being resolved
        self.recurring: str | None = None  # the array whose value is being resolved, and may use its entries
        self.own_uses: list[syntax.Name] = []  # where it does
        self.domain: Symbol | None = None  # once it is declared
        self._expanded = 0  # the nodes that all the calls outside functions write out

    def resolve(self, tree: syntax.Node, context: Context) -> Rank:
        """Binds every name in the tree, and returns its rank."""
        node = cast(syntax.Expression, tree)
        match node:
            case syntax.Name():
                return self._name(node, context)
            case syntax.Number() | syntax.String():
                return 0
            case syntax.Index():
                return self._index(node, context)
            case syntax.At():
                return _sampled_rank(*self.each((node.operand, node.time), context))
            case syntax.Sum():
                return entrywise_rank(self.each(node.terms, context))
            case syntax.Product():
                return _product_rank(node, self.each(node.factors, context))
            case syntax.Power():
                return self._power(node, context)
            case syntax.Call():
                return self._call(node, context)
            case syntax.Transpose():
                self.primes[node] = self.resolve(node.operand, context)
                return self.primes[node]
            case syntax.Comparison():
                return entrywise_rank(self.each(node.operands, context))
            case syntax.Logical():
                return entrywise_rank(self.each(node.operands, context.guarding()))
            case syntax.Conditional():
                self.resolve(node.condition, context)
                then, otherwise = self.each((node.then, node.otherwise), context.guarding())
                return then if then == otherwise else None
            case syntax.Range():
                self.each([end for end in (node.first, node.last, node.step) if end], context)
                return 1
            case syntax.Colon():
                return 1
            case syntax.ArrayLiteral():
                rank = entrywise_rank(self.each(node.items, context))
                return None if rank is None else rank + 1
            case syntax.SetLiteral():
                for item in node.items:
                    self._label(item, context)
                return 1
            case syntax.Pairs():
                for key in node.keys:
                    self._label(key, context)
                self.each(node.values, context)
                return None
            case syntax.Tuple():
                return entrywise_rank([self._label(item, context) for item in node.items])
            case syntax.Membership():
                self.resolve(node.set, context)
                return self.resolve(node.element, context)
            case syntax.Iteration():
                return self.resolve(node.body, self.loops(node.loops, context))
            case _:
                assert_never(node)

    def each(self, nodes: Sequence[syntax.Node], context: Context) -> list[Rank]:
        """Resolves several expressions, and returns their ranks."""
        return [self.resolve(node, context) for node in nodes]

    def loops(self, loops: Sequence[syntax.Loop], context: Context) -> Context:
        """Resolves the loops, and returns the context inside them."""
        seen: set[str] = set()
        for loop in loops:
            self.resolve(loop.domain, context)
            for index in loop.indices:
                if index.name in seen:
                    raise ModelError(
                        f"the index `{index.name}` is used for two loops", index.span, "rename one"
                    )
                if len(loop.indices) > 1 and index.name in context.local:
                    raise advice.index_in_use(index, loop)
                seen.add(index.name)
                context = context.binding(index)
            if loop.condition:
                self.resolve(loop.condition, context)
        return context

    def look_up(self, name: str, context: Context) -> Symbol | None:
        """The innermost index or the declaration of that name."""
        return context.local.get(name) or self.declared.get(name)

    def _name(self, node: syntax.Name, context: Context, fix: str | None = None) -> Rank:
        name = node.name
        meaning = self.look_up(name, context) or self.shown.get(name) or self._undeclared(node, context, fix)
        if isinstance(meaning, Symbol) and meaning.definition:
            meaning = advice.not_called(node, meaning.definition)
        node.meaning = meaning
        if isinstance(meaning, Symbol):
            return meaning.rank
        if not context.optional:
            raise meaning
        return None

    def _label(self, node: syntax.Node, context: Context) -> Rank:
        """An expression where a bare word may be meant as text."""
        is_new = isinstance(node, syntax.Name) and not (
            node.name in self.upcoming or self.look_up(node.name, context)
        )
        if (
            isinstance(node, syntax.Name)
            and is_new
            and len(node.name) > 1
            and not did_you_mean(node.name, [*self.declared, *context.local])
        ):
            return self._name(node, context, f'if it is a label, write it in quotes: `"{node.name}"`')
        return self.resolve(node, context)

    def _undeclared(self, node: syntax.Name, context: Context, fix: str | None) -> Symbol | ModelError:
        """The built-in constant of that name, or else the mistake."""
        name = node.name
        if declaration := self.upcoming.get(name):
            if declaration.source is node.span.source and declaration.line == node.span.line:
                return ModelError(f"`{name}` is used in its own declaration", node.span)
            if name not in CONSTANTS:
                cause = f"`{name}` is used before its declaration"
                together = "; recurrences that use each other go in one array, with a second axis"
                moved = f"move line {declaration.line} up{together if self.own_uses else ''}"
                return ModelError(cause, node.span, fix or moved)
        if name != "E" and name.lower() in CONSTANTS:
            return _CONSTANT_SYMBOLS[name.lower()]
        fix = fix or advice.for_undeclared(name, {**self.declared, **context.local}, self.functions)
        return ModelError(f"`{name}` is not declared", node.span, fix)

    def _power(self, node: syntax.Power, context: Context) -> Rank:
        base, exponent = self.resolve(node.base, context), node.exponent
        if base != 0 and isinstance(exponent, syntax.Name) and exponent.name == "T":
            fix = f"the transpose is `{node.base.span.brief}'`"
            return entrywise_rank([base, self._name(exponent, context, fix)])
        return entrywise_rank([base, self.resolve(exponent, context)])

    def _index(self, node: syntax.Index, context: Context) -> Rank:
        named = node.base
        if (
            isinstance(named, syntax.Name)
            and named.name == self.recurring
            and not self.look_up(named.name, context)
        ):
            self.own_uses.append(named)
            self.each(node.indices, context)
            return None
        base = self.resolve(node.base, context)
        symbol = node.base.meaning if isinstance(node.base, syntax.Name) else None
        if isinstance(symbol, Symbol) and symbol.is_labelled:
            ranks = [self._label(each, context) for each in node.indices]
            return 0 if set(ranks) == {0} else None
        ranks = self.each(node.indices, context)
        if base is not None and base != len(ranks) and not context.guarded and _is_variable(node.base):
            described = {1: "a vector", 2: "a matrix"}.get(base, f"an array of {base} axes")
            raise advice.wrong_subscript_count(node, base, described)
        return None if None in ranks else sum(filter(None, ranks))

    def _call(self, node: syntax.Call, context: Context) -> Rank:
        name = node.function.name
        called = self.look_up(name, context) or (name.lower() not in self.functions and self.shown.get(name))
        if called and called.varies:
            if len(node.arguments) != 1 or node.keywords:
                raise advice.not_one_time(node)
            node.function.meaning = called
            return _sampled_rank(called.rank, self.resolve(node.arguments[0], context))
        node.function.meaning = meaning = self._function(node, context)
        if isinstance(meaning, ModelError) and not context.guarded:
            raise meaning
        if isinstance(meaning, Symbol) and meaning.definition:
            self.each(node.arguments, context)
            self._expanded += 0 if self.defining else meaning.definition.expansion.nodes
            expansion.check_total(self._expanded, node)
            return meaning.rank
        signature = self.functions[meaning.name] if isinstance(meaning, Symbol) else None
        ranks = [
            self._name(argument, context, f'a header goes in quotes: `"{argument.name}"`')
            if signature and signature.takes_text and isinstance(argument, syntax.Name)
            else self.resolve(argument, context)
            for argument in (*node.arguments, *(value for _, value in node.keywords))
        ][: len(node.arguments)]
        if signature is None or any(key.name.lower() == "axis" for key, _ in node.keywords):
            return None
        if signature.reduces and len(ranks) == 1 and not isinstance(node.arguments[0], syntax.Iteration):
            return 0
        return signature.rank(ranks)

    def _function(self, node: syntax.Call, context: Context) -> Symbol | ModelError:
        name = node.function.name
        if symbol := self.look_up(name, context) or (name in ("pi", "e") and _CONSTANT_SYMBOLS[name]):
            if symbol.definition:
                return advice.wrong_call(node, symbol.definition) or symbol
            return advice.not_a_function(node, symbol)
        if name.lower() not in self.functions:
            if name == self.defining:
                raise advice.calls_itself(node)
            if (later := self.upcoming.get(name)) and later.line > node.span.line:
                cause = f"`{name}` is used before its declaration"
                return ModelError(cause, node.function.span, f"move line {later.line} up")
            own = [each for each, symbol in self.declared.items() if symbol.definition]
            return advice.no_such_function(node.function, [*self.functions, *own])
        return advice.wrong_arguments(node, self.functions[name.lower()]) or Symbol(
            name.lower(), Kind.BUILTIN
        )


def _sampled_rank(function: Rank, times: Rank) -> Rank:
    return None if function is None or times is None else function + times


def _is_variable(node: syntax.Node) -> bool:
    return isinstance(node, syntax.Name) and node.is_a(Kind.VARIABLE)


def _product_rank(node: syntax.Product, ranks: Sequence[Rank]) -> Rank:
    rank = ranks[0]
    for operator, factor, right in zip(node.operators, node.factors[1:], ranks[1:], strict=True):
        if operator != "@":
            rank = entrywise_rank([rank, right])
        elif rank and right and not (rank == right == 1 and isinstance(factor, syntax.Transpose)):
            rank += right - 2
        else:
            rank = None
    return rank
