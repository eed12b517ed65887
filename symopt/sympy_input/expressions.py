"""Writes a SymPy expression in the `.opt` language."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import sympy
from sympy.core.relational import Relational
from sympy.matrices.expressions.matexpr import MatrixElement

from symopt.errors import ModelError
from symopt.graph.ops import OPERATIONS
from symopt.language.keywords import ALL_WORDS
from symopt.language.spelling import Level, Spelled, Speller, spell_number
from symopt.language.symbols import CONSTANTS
from symopt.lowering.builtins import FUNCTIONS

_RESERVED = {*ALL_WORDS, *FUNCTIONS, *CONSTANTS}
_RESERVED |= {"integer", "binary"}
_FUNCTIONS = {record.sympy: record.name for record in OPERATIONS.values() if record.sympy}
# SymPy's functions that the language spells by means of others. Every variable is real.
_IN_OTHER_TERMS: dict[str, Callable[..., sympy.Expr]] = {
    **dict.fromkeys(("re", "conjugate", "UnevaluatedExpr"), lambda u: u),
    "im": lambda u: sympy.S.Zero,
    "sec": lambda u: 1 / sympy.cos(u),
    "csc": lambda u: 1 / sympy.sin(u),
    "cot": lambda u: sympy.cos(u) / sympy.sin(u),
    "sech": lambda u: 1 / sympy.cosh(u),
    "csch": lambda u: 1 / sympy.sinh(u),
    "coth": lambda u: 1 / sympy.tanh(u),
    "acot": lambda u: sympy.atan(1 / u),
    "asec": lambda u: sympy.acos(1 / u),
    "acsc": lambda u: sympy.asin(1 / u),
    "factorial": lambda u: sympy.gamma(u + 1),
    "Heaviside": lambda u, at_zero=sympy.S.Half: sympy.Piecewise((0, u < 0), (1, u > 0), (at_zero, True)),
    "KroneckerDelta": lambda i, j, *_: sympy.Piecewise((1, sympy.Eq(i, j)), (0, True)),
}


def brief(thing: object) -> str:
    text = " ".join(str(thing).split())
    return text if len(text) <= 60 else text[:57] + "..."


def free_name(wish: str, taken: set[str]) -> str:
    """A name of the language like `wish`, which is added to `taken`: `x_{1}` becomes `x_1`."""
    plain = re.sub(r"[^A-Za-z0-9α-ορ-ωΑ-ΟΡ-Ω]+", "_", unicodedata.normalize("NFKC", wish)).strip("_")
    stem = plain if plain[:1].isalpha() else f"v{plain}"
    candidates = (stem + (f"_{k}" if k > 1 else "_" * k) for k in count())
    name = next(name for name in candidates if name not in taken and name.lower() not in _RESERVED)
    taken.add(name)
    return name


class ExpressionWriter(Speller):
    def __init__(self) -> None:
        self.names: dict[sympy.Basic, str] = {}
        self.taken: set[str] = set()

    @contextmanager
    def loops(self, limits: Sequence[Sequence[sympy.Basic]]) -> Iterator[str]:
        """Binds the indices, outermost first, and gives `for i in a..b, ...`."""
        outer, taken, written = dict(self.names), set(self.taken), []
        for index, first, last in limits:
            ends = f"{self.text(first, Level.SUM)}..{self.text(last, Level.SUM)}"
            self.names[index] = free_name(str(index), self.taken)
            written.append(f"{self.names[index]} in {ends}")
        yield f" for {', '.join(written)}" if written else ""
        self.names, self.taken = outer, taken

    def other(self, node: Any) -> Spelled:
        kind = type(node).__name__
        if node in self.names:
            return Spelled(self.names[node])
        if isinstance(node, sympy.Indexed | MatrixElement):
            return self._entry(node)
        if isinstance(node, sympy.Symbol | sympy.Idx | sympy.IndexedBase | sympy.MatrixSymbol):
            raise self._unknown(node)
        if isinstance(node, sympy.NumberSymbol):
            return Spelled({sympy.pi: "pi", sympy.E: "e"}.get(node) or spell_number(float(node)))
        if isinstance(node, Relational):
            return self.infix("=" if node.rel_op == "==" else node.rel_op, node.args, Level.COMPARISON)
        if isinstance(node, sympy.And | sympy.Or):
            return self.infix(kind.lower(), node.args, Level.AND if kind == "And" else Level.OR)
        if isinstance(node, sympy.Not):
            return Spelled(f"not {self.text(node.args[0], Level.ATOM)}", Level.NOT)
        if isinstance(node, sympy.ITE | sympy.Xor | sympy.Implies):
            return Spelled(self.text(node.to_nnf()), Level.OR)
        if isinstance(node, sympy.Piecewise):
            return self._piecewise(node)
        if isinstance(node, sympy.Sum | sympy.Product):
            return self._reduction(node)
        return self._function(node)

    def _function(self, node: Any) -> Spelled:
        kind = type(node).__name__
        if isinstance(node, sympy.core.function.AppliedUndef):
            raise ModelError(f"`{brief(node)}` has no formula", fix="substitute one for it")
        if kind == "log" and len(node.args) == 2:
            return Spelled("/".join(self.call("log", [each]).text for each in node.args), Level.PRODUCT)
        if kind in _FUNCTIONS:
            return self.call(_FUNCTIONS[kind], node.args)
        if kind == "Mod":
            return Spelled(f"({self.infix('mod', node.args, Level.PRODUCT).text})")
        if kind in _IN_OTHER_TERMS:
            return Spelled(self.text(_IN_OTHER_TERMS[kind](*node.args), Level.ATOM))
        if node is sympy.I or node is sympy.zoo:
            raise ModelError(f"an expression holds `{node}`, which is not a real number")
        if node.is_number and (value := node.evalf(20)).is_Float:
            return Spelled(self.text(value, Level.ATOM))
        if kind in ("Derivative", "Subs", "Trace", "Determinant") and (done := _worked_out(node)):
            return Spelled(self.text(done[0], Level.ATOM))
        fix = "write it with the functions of the `.opt` language, or use `from_callables`"
        raise ModelError(f"`{kind}`, in `{brief(node)}`, is not supported", fix=fix)

    def _entry(self, node: Any) -> Spelled:
        base, *indices = node.args
        if base in self.names:
            return Spelled(f"{self.names[base]}[{self.listed(indices)}]")
        is_compound = isinstance(node, MatrixElement) and not isinstance(base, sympy.MatrixSymbol)
        if is_compound and (written_out := base.as_explicit()[tuple(indices)]) != node:
            return Spelled(self.text(written_out, Level.ATOM))
        raise self._unknown(node)

    def _unknown(self, node: sympy.Basic) -> ModelError:
        cause = f"`{brief(node)}` is neither a variable nor a param"
        if any(str(known) == str(node) for known in self.names):
            return ModelError(cause, fix="a different symbol has that name: check their assumptions")
        return ModelError(cause, fix="list it among the variables, or give it a value in `params=`")

    def _piecewise(self, node: sympy.Piecewise) -> Spelled:
        *pieces, (last, condition) = (piece.args for piece in node.args)
        if condition is not sympy.true:
            fix = "end it with `(value, True)`"
            raise ModelError(
                f"`{brief(node)}` may have no value, as none of its conditions need hold", fix=fix
            )
        text = self.text(last)
        for value, condition in reversed(pieces):
            text = self.conditional(condition, value, text).text
        return Spelled(text, Level.CONDITIONAL)

    def _reduction(self, node: sympy.Sum | sympy.Product) -> Spelled:
        if any((last - first + 1).is_negative for _, first, last in node.limits):
            raise ModelError(f"the limits of `{brief(node)}` run backwards", fix="put the lower one first")
        *inner, (index, first, last) = node.limits
        is_listed = any(each.base not in self.names for each in node.atoms(sympy.Indexed))
        if is_listed and first.is_Integer and last.is_Integer:  # its entries are variables one by one
            term = node.func(node.function, *inner) if inner else node.function
            join = sympy.Add if isinstance(node, sympy.Sum) else sympy.Mul
            return Spelled(
                self.text(join(*(term.subs(index, k) for k in range(first, last + 1))), Level.ATOM)
            )
        with self.loops(node.limits[::-1]) as loops:
            return Spelled(
                f"{'sum' if isinstance(node, sympy.Sum) else 'prod'}({self.text(node.function)}{loops})"
            )


def _worked_out(node: sympy.Basic) -> list[sympy.Basic]:
    """A derivative or a function of a matrix, evaluated; nothing if SymPy cannot."""
    done = node.replace(
        lambda each: isinstance(each, sympy.MatrixSymbol), lambda each: each.as_explicit()
    ).doit()
    return [] if done.has(type(node)) else [done]
