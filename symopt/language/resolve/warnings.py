"""Text that is valid, but seldom means what its writer meant."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from symopt.language import syntax
from symopt.language.keywords import KIND_ALIASES
from symopt.language.symbols import Kind, Rank
from symopt.language.walk import descendants, free_symbols

_MOST_WARNINGS = 20


def likely_slips(program: syntax.Program, primes: Mapping[syntax.Transpose, Rank]) -> list[str]:
    """The warnings for a resolved program. `primes` has the rank of what each `'` is applied to."""
    return [*_idle_primes(program, primes), *_attributes_as_unknowns(program)][:_MOST_WARNINGS]


def _idle_primes(program: syntax.Program, primes: Mapping[syntax.Transpose, Rank]) -> Iterator[str]:
    """`'` does nothing to a scalar, nor to a vector that reaches no `@`. Its writer may mean a derivative."""
    if not any(rank in (0, 1) for rank in primes.values()):
        return
    varying = {each.name.symbol for each in program.declarations if isinstance(each, syntax.Var)}
    multiplied: set[object] = set()  # the nodes and the symbols that are part of an operand of `@`
    for node in descendants(program.statements):
        if _tells_rows_from_columns(node) and node not in multiplied:
            multiplied |= {*descendants(node), *free_symbols(node)}
    lets = [each for each in program.declarations if isinstance(each, syntax.Let | syntax.Function)]
    for let in lets:
        if varying & free_symbols(let.value):
            varying.add(let.name.symbol)
    for let in reversed(lets):
        if let.name.symbol in multiplied:
            multiplied |= {*descendants(let.value), *free_symbols(let.value)}
    for node, rank in primes.items():
        is_idle = rank == 0 or (rank == 1 and node not in multiplied)
        if not is_idle or isinstance(node.operand, syntax.Transpose):
            continue
        symbols, operand = free_symbols(node), node.operand.span.brief
        is_function = any(each.varies or each.kind is Kind.DOMAIN for each in symbols)
        if varying & symbols and not (is_function and rank == 0):
            fix = "for one, declare `domain t in [0, 1]` and a function, as `var x(t)`"
            yield (
                f"{node.span.place}: `{node.span.brief}` is the same as `{operand}`: "
                "`'` is the transpose here, not a derivative; "
                + (f"that of an array is `der({operand})`" if is_function else fix)
            )


def _tells_rows_from_columns(node: syntax.Node) -> bool:
    if isinstance(node, syntax.Call):
        return node.function.name.lower() in ("hcat", "vcat", "kron")
    return isinstance(node, syntax.Product) and "@" in node.operators


def _attributes_as_unknowns(program: syntax.Program) -> Iterator[str]:
    """JuMP's `x >= 0, Int` declares an unknown called `Int`, and leaves x continuous."""
    suspects = [
        each
        for each in program.declarations
        if each.name.is_a(Kind.VARIABLE) and each.name.name.lower() in KIND_ALIASES
    ]
    used = (
        free_symbols(tuple(each for each in program.statements if each not in suspects)) if suspects else ()
    )
    for name in (each.name for each in suspects if each.name.symbol not in used):
        attribute = KIND_ALIASES[name.name.lower()]
        cause = f"`{name.name}` declares an unknown here"
        yield f"{name.span.place}: {cause}; for the attribute, write `{attribute}`"
