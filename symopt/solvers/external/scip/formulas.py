"""Arrays of formulas in the text of SCIP's CIP format, and the extra unknowns that some of them need.

It is text because PySCIPOpt's expressions multiply out every power of a sum, which hides convexity.
None of the user's names appears in it.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from symopt.graph.analysis.intervals import Bounds

_LONGEST_REPEATED = 1000  # characters; a longer formula that is used twice gets an unknown of its own
_EXTRA_NAME = re.compile(r"<y(\d+)>")


class Untranslatable(Exception):
    """SCIP cannot be given the problem exactly. The argument says why, as a clause."""


class Formulas:
    """A flat array of formulas, each of which can stand as a factor. One entry broadcasts against many."""

    __array_ufunc__ = None  # so that NumPy leaves `array * formulas` to `__rmul__`

    def __init__(self, texts: Any) -> None:
        self.texts: np.ndarray = np.asarray(texts, dtype=object).ravel()

    @classmethod
    def of(cls, value: Any) -> Formulas:
        """Numbers as formulas; formulas as they are."""
        if isinstance(value, Formulas):
            return value
        return cls("(" + np.asarray(value, dtype=float).ravel().astype(str).astype(object) + ")")

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, index: Any) -> Formulas:
        return Formulas(self.texts[index])

    def spread(self, size: int) -> Formulas:
        """`size` entries, where a single one stands for all."""
        return Formulas(np.broadcast_to(self.texts, size))

    def _joined(self, symbol: str, other: Any) -> Formulas:
        return Formulas("(" + self.texts + symbol + Formulas.of(other).texts + ")")

    def __add__(self, other: Any) -> Formulas:
        return self._joined("+", other)

    def __mul__(self, other: Any) -> Formulas:
        return self._joined("*", other)

    def __truediv__(self, other: Any) -> Formulas:
        return self._joined("/", other)

    def __pow__(self, numbers: Any) -> Formulas:
        return self._joined("^", numbers)

    def __neg__(self) -> Formulas:
        return self * -1

    def __sub__(self, other: Any) -> Formulas:
        return self + -other

    def __rsub__(self, other: Any) -> Formulas:
        return -self + other

    def __rtruediv__(self, other: Any) -> Formulas:
        return Formulas.of(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def call(self, function: str) -> Formulas:
        """One of SCIP's own functions of each entry: exp, log, sin, cos, abs or entropy."""
        return Formulas(f"{function}(" + self.texts + ")")

    def where(self, chosen: np.ndarray, otherwise: Any) -> Formulas:
        """These formulas where `chosen`, and the others elsewhere."""
        return Formulas(np.where(chosen, self.texts, Formulas.of(otherwise).texts))

    def sums(self, rows: np.ndarray, size: int) -> Formulas:
        """`size` sums, where entry k is a term of sum rows[k]."""
        order = np.argsort(rows, kind="stable")
        terms, ends = self.texts[order].tolist(), np.searchsorted(rows[order], np.arange(size + 1)).tolist()
        return Formulas([f"({'+'.join(terms[a:b]) or 0})" for a, b in zip(ends, ends[1:], strict=False)])


class Row(NamedTuple):
    """low ≤ formula ≤ high"""

    formula: str
    low: float
    high: float


class Extra(NamedTuple):
    """An unknown that the user did not declare, and the rows that define it."""

    low: float
    high: float
    is_integer: bool
    rows: list[Row]


class Extras:
    """The extra unknowns, `y0`, `y1` and so on. Only those that the problem's formulas reach are kept."""

    def __init__(self) -> None:
        self._all: list[Extra] = []

    def new(self, bounds: Bounds, is_integer: bool = False) -> Formulas:
        """An unknown for each entry of the bounds."""
        first = len(self._all)
        self._all += [Extra(low, high, is_integer, []) for low, high in zip(*bounds, strict=True)]
        return Formulas([f"<y{k}>" for k in range(first, len(self._all))])

    def require(self, unknowns: Formulas, body: Formulas, low: float = 0.0, high: float = 0.0) -> None:
        """Adds low ≤ body ≤ high, entry by entry, to the definition of these new unknowns."""
        for name, formula in zip(unknowns.texts, body.spread(len(unknowns)).texts, strict=True):
            self._all[int(name[2:-1])].rows.append(Row(formula, low, high))

    def repeatable(self, formulas: Formulas) -> Formulas:
        """The same values, short enough to be written many times."""
        is_long = np.fromiter(map(len, formulas.texts), int, len(formulas)) > _LONGEST_REPEATED
        if not is_long.any():
            return formulas
        unknowns = self.new(Bounds(*np.outer([-np.inf, np.inf], np.ones(is_long.sum()))))
        self.require(unknowns, formulas[is_long] - unknowns)
        texts = formulas.texts.copy()
        texts[is_long] = unknowns.texts
        return Formulas(texts)

    def reached_from(self, rows: list[Row]) -> dict[str, Extra]:
        """By name, those that the rows hold, and those that their definitions hold in turn."""
        reached: dict[str, Extra] = {}
        pending = list(rows) if self._all else []
        while pending:
            for number in _EXTRA_NAME.findall(pending.pop().formula):
                if f"y{number}" not in reached:
                    reached[f"y{number}"] = self._all[int(number)]
                    pending += self._all[int(number)].rows
        return reached
