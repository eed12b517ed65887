"""Writes each entry of an expression as text, in the notation of a format."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import repeat

import numpy as np
from scipy import sparse

from symopt.errors import ModelError
from symopt.formats.nonlinear import written_at
from symopt.formats.writing.polynomials import Split
from symopt.graph.expr import (
    Apply,
    Constant,
    Expr,
    Fold,
    Gather,
    Implicit,
    MatVec,
    Scatter,
    Shared,
    Unknown,
    bottom_up,
)

_LONGEST_REPEATED = 200  # characters; a longer formula that is used again is defined once, by name
_SYMBOL = re.compile("\0(\\d+)\0")


class Lacking(Exception):
    """The notation has no way to write what the argument names."""


class Notation(ABC):
    """How one format writes formulas.

    Unknown k is written as `symbol(k)`, and definition k as `symbol(n + k)`. `resolved` puts in their names.
    """

    title: str  # of a file in this format, for messages

    def __init__(self, n: int) -> None:
        self.n = n
        self.definitions: dict[str, int] = {}

    @abstractmethod
    def number(self, value: float) -> str:
        """A constant."""

    @abstractmethod
    def native(self, op: str, *args: str) -> str | None:
        """An operation of the graph, if the format has it. One that folds may have many arguments."""

    def __call__(self, op: str, *args: str | float) -> str:
        """An operation, as the format has it or else in an exact form of `_REWRITES`."""
        texts = [arg if isinstance(arg, str) else self.number(arg) for arg in args]
        if (text := self.native(op, *texts)) is not None:
            return text
        if op not in _REWRITES:
            raise Lacking(f"`{op}`")
        return _REWRITES[op](self, *texts)

    def total(self, terms: Sequence[str]) -> str:
        """The sum of any number of terms."""
        return self("add", *terms) if len(terms) > 1 else terms[0] if terms else self.number(0)

    def scaled(self, weight: float, term: str) -> str:
        """weight·term"""
        return term if weight == 1 else self("neg", term) if weight == -1 else self("mul", weight, term)

    def symbol(self, k: int) -> str:
        """What stands for an unknown or a definition."""
        return f"\0{k}\0"

    def repeatable(self, text: str) -> str:
        """The same value, short enough to be written many times."""
        if len(text) <= _LONGEST_REPEATED:
            return text
        return self.symbol(self.definitions.setdefault(text, self.n + len(self.definitions)))

    def reached_from(self, texts: Iterable[str]) -> dict[int, str]:
        """The definitions that the texts need, in an order in which each follows those that it needs."""
        needed = {k for text in texts for k in symbols_in(text)} if self.definitions else set()
        for text, k in reversed(self.definitions.items()):
            if k in needed:
                needed.update(symbols_in(text))
        return {k: text for text, k in self.definitions.items() if k in needed}


def symbols_in(text: str) -> list[int]:
    """The numbers of the unknowns and definitions that a formula holds."""
    return list(map(int, _SYMBOL.findall(text)))


def resolved(text: str, names: Sequence[str] | dict[int, str]) -> str:
    """The text with names[k] for each symbol k."""
    pieces = text.split("\0")
    pieces[1::2] = map(names.__getitem__, map(int, pieces[1::2]))
    return "".join(pieces)


def shortest(value: float) -> str:
    """The fewest digits that give the number back."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _huber(m: Notation, r: str, d: str | float = 1.0) -> str:
    size, d = m("abs", m.repeatable(r)), m.repeatable(d) if isinstance(d, str) else d
    beyond = m("mul", d, m("add", size, m("mul", -0.5, d)))
    return m("select", m("<=", size, d), m("mul", 0.5, m("pow", m.repeatable(r), 2)), beyond)


def _sign(m: Notation, u: str) -> str:
    return m("select", m(">", m.repeatable(u), 0), 1, m("select", m("<", m.repeatable(u), 0), -1, 0))


def _remainder(m: Notation, a: str, b: str) -> str:
    a, b = m.repeatable(a), m.repeatable(b)
    return m("add", a, m("neg", m("mul", b, m("floor", m("div", a, b)))))


_REWRITES: dict[str, Callable[..., str]] = {
    "ipow": lambda m, u, p: m("pow", u, p),
    "root": lambda m, u: m("sqrt", u),
    "times": lambda m, a, b: m("mul", a, b),
    "expm1": lambda m, u: m("add", m("exp", u), -1),
    "log1p": lambda m, u: m("log", m("add", 1, u)),
    "log2": lambda m, u: m("div", m("log", u), math.log(2)),
    "logaddexp": lambda m, *terms: m("log", m.total([m("exp", term) for term in terms])),
    "sigmoid": lambda m, u: m("div", 1, m("add", 1, m("exp", m("neg", u)))),
    "softplus": lambda m, u: m("log", m("add", 1, m("exp", u))),
    "log_sigmoid": lambda m, u: m("neg", m("softplus", m("neg", u))),
    "log_normcdf": lambda m, u: m("log", m("normcdf", u)),
    "xlogy": lambda m, a, b: m(
        "select", m("=", m.repeatable(a), 0), 0, m("mul", m.repeatable(a), m("log", b))
    ),
    "huber": _huber,
    "unit_huber": lambda m, u: m("huber", u, 1),
    "past_knot": lambda m, u, knot: m("select", m(">=", u, knot), 1, 0),
    "sign": _sign,
    "mod": _remainder,
}


def nonlinear_terms(whole: Split, notation: Notation) -> list[list[str]]:
    """For each row of a split, the text of its terms that are not linear."""
    texts = _texts([node for node, _ in whole.nonlinear], notation)
    rows: list[list[str]] = [[] for _ in whole.constants]
    for node, weight in whole.nonlinear:
        terms = _picked(texts[node], weight.col, notation)
        for row, term in zip(
            weight.row.tolist(), map(notation.scaled, weight.data.tolist(), terms), strict=True
        ):
            rows[row].append(term)
    return rows


def _texts(roots: list[Expr], notation: Notation) -> dict[Expr, list[str]]:
    nodes = bottom_up(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    texts: dict[Expr, list[str]] = {}
    for node in nodes:
        try:
            written = _written(node, [texts[arg] for arg in node.args], notation)
        except Lacking as lacking:
            fix = "symopt can solve the problem itself, or export it as a `.py` module"
            raise ModelError(f"{notation.title} has no form for {lacking}", written_at(node), fix) from None
        is_reused = uses[node] > 1 or isinstance(node, Shared)
        texts[node] = list(map(notation.repeatable, written)) if is_reused else written
    return texts


def _written(node: Expr, args: list[list[str]], notation: Notation) -> list[str]:
    if isinstance(node, Constant):
        return list(map(notation.number, node.values.tolist()))
    if isinstance(node, Unknown):
        return list(map(notation.symbol, node.index.tolist()))
    if isinstance(node, Shared):
        return args[0]
    if isinstance(node, Gather):
        return _picked(args[0], node.index, notation)
    if isinstance(node, Apply):
        return list(map(partial(notation, node.op), *(_spread(arg, node.size, notation) for arg in args)))
    if isinstance(node, Fold):
        return [
            notation(node.op, *run) if len(run) > 1 else run[0]
            for run in _by_row(args[0], node.rows, node.size)
        ]
    if isinstance(node, MatVec):
        matrix = sparse.coo_array(node.matrix)
        terms = list(map(notation.scaled, matrix.data.tolist(), _picked(args[0], matrix.col, notation)))
        return list(map(notation.total, _by_row(terms, matrix.row, node.size)))
    if isinstance(node, Scatter):
        terms = [
            each for arg, at in zip(args, node.rows, strict=True) for each in _spread(arg, len(at), notation)
        ]
        rows = np.concatenate([np.zeros(0, dtype=np.intp), *node.rows])
        return list(map(notation.total, _by_row(terms, rows, node.size)))
    assert isinstance(node, Implicit)
    raise Lacking(f"{node.kind.value} in this place")


def _picked(texts: list[str], index: np.ndarray, notation: Notation) -> list[str]:
    """texts[index], with any that is picked twice made repeatable."""
    texts = list(texts)
    for k in np.flatnonzero(np.bincount(index) > 1).tolist():
        texts[k] = notation.repeatable(texts[k])
    return list(map(texts.__getitem__, index.tolist()))


def _spread(texts: list[str], size: int, notation: Notation) -> Iterable[str]:
    return texts if len(texts) == size else repeat(notation.repeatable(texts[0]), size)


def _by_row(terms: list[str], rows: np.ndarray, size: int) -> list[list[str]]:
    order = np.argsort(rows, kind="stable")
    ordered, ends = (
        list(map(terms.__getitem__, order.tolist())),
        rows[order].searchsorted(range(size + 1)).tolist(),
    )
    return [ordered[start:end] for start, end in zip(ends, ends[1:], strict=False)]
