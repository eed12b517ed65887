"""Writes a problem as `.opt` text, with a line for each scalar unknown and each row."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

import numpy as np

from symopt.formats.opt.infix import Infix, operand
from symopt.formats.writing.formulas import nonlinear_terms, resolved, shortest
from symopt.formats.writing.listing import Listing, entry_names, respelled
from symopt.formats.writing.rewrites import explicit
from symopt.graph.formulation import Formulation, Rows
from symopt.graph.ops import FUNCTIONS
from symopt.language.keywords import ALL_WORDS, KIND_ALIASES

_TAKEN = {*ALL_WORDS, *KIND_ALIASES, *FUNCTIONS, "logsumexp", "inf", "π"}
_WIDTH = 100
# Up to the last sign that fits on a line. A line that ends in a sign always continues.
_LINE = re.compile(rf".{{1,{_WIDTH}}}$|.{{1,{_WIDTH}}} [-+] |.*? [-+] |.+")


def write(formulation: Formulation, title: str) -> dict[str, str]:
    """The text of the file, under the key ""."""
    return {"": "\n".join([f"# From {_printable(title)}", *_Writer(explicit(formulation)).lines()]) + "\n"}


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def _spell(name: str) -> str:
    """`x[1, 2]` becomes `x_1_2`."""
    name = unicodedata.normalize("NFKC", name)
    if not (name.isascii() and name.isidentifier()):
        name = "".join(
            c if c in "_0123456789" or unicodedata.category(c) in ("Ll", "Lu", "Lo") else " " for c in name
        )
        name = "_".join(name.split())
    return ("" if name.isidentifier() else "_") + name + "_" * (name.lower() in _TAKEN)


class _Writer:
    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.listing = formulation, Listing.of(formulation, formulation.logical_rows)
        bodies, n = self.listing.bodies, len(formulation.start)
        notation = Infix(n)
        terms = nonlinear_terms(bodies, notation)
        rows, (columns,), weights = bodies.linear_terms
        for row, k, weight in zip(rows.tolist(), columns.tolist(), weights.tolist(), strict=True):
            terms[row].append(notation.scaled(weight, notation.symbol(k)))
        if bodies.constants[-1]:
            terms[-1].append(notation.number(bodies.constants[-1]))
        formulas = [operand(notation.total(each)) for each in terms]
        self.definitions = notation.reached_from(formulas)
        wanted = [*self.listing.column_names, *(f"t{k}" for k in range(1, len(self.definitions) + 1))]
        self.names = dict(zip([*range(n), *self.definitions], respelled(wanted, _spell), strict=True))
        *texts, self.objective = (resolved(text, self.names) for text in formulas)
        limits = (each - bodies.constants[:-1] for each in (self.listing.row_lower, self.listing.row_upper))
        self.relations = map(_relation, texts, *limits)  # in the order of the listing's rows

    def lines(self) -> Iterator[str]:
        yield from self._unknowns()
        yield ""
        for k, text in self.definitions.items():
            yield _wrapped(f"let {self.names[k]} = {resolved(text, self.names)}")
        if self.objective != "0":
            yield _wrapped(f"{'minimize' if self.formulation.sense > 0 else 'maximize'} {self.objective}")
        formulation = self.formulation
        blocks = [rows.block for rows in formulation.constraints]
        blocks += [each.rows.block for each in formulation.implications]
        names = entry_names([*blocks, *(each.block for each in formulation.disjunctions)])
        if names:
            yield "\nsubject to"
        for name, label, text in zip(names, respelled(names, _spell), self._constraints(), strict=True):
            yield _wrapped(f"  {label}: {text}") + _original(name, label)

    def _unknowns(self) -> Iterator[str]:
        formulation, listing = self.formulation, self.listing
        choices = {k: each.values for each in formulation.choices for k in each.unknowns.tolist()}
        for k, (lower, upper) in enumerate(zip(formulation.lower, formulation.upper, strict=True)):
            if k in choices:
                values = choices[k][(lower <= choices[k]) & (choices[k] <= upper)]
                words = [f"in {{{', '.join(map(shortest, values))}}}"]
            elif listing.integer[k] and (lower, upper) == (0, 1):
                words = ["binary"]
            else:
                words = ["integer"] * bool(listing.integer[k]) + _bounds(lower, upper)
            words += [f"start {shortest(formulation.start[k])}"] * bool(listing.started[k])
            yield f"var {self.names[k]} {', '.join(words)}".rstrip() + _original(
                listing.column_names[k], self.names[k]
            )

    def _constraints(self) -> Iterator[str]:
        for rows in self.formulation.constraints:
            yield from self._next(rows)
        for rows, binaries, values in self.formulation.implications:
            for k, value, relation in zip(binaries.tolist(), values, self._next(rows), strict=True):
                yield f"{self.names[k]} = {value:.0f} implies {relation}"
        for cases, alternatives in self.formulation.disjunctions:
            held = [
                [each for rows in alternative for each in self._next(rows)] for alternative in alternatives
            ]
            for case in range(cases.size):
                yield " or ".join(" and ".join(relations[case :: cases.size]) for relations in held)

    def _next(self, rows: Rows) -> list[str]:
        return list(islice(self.relations, rows.block.size))


def _original(name: str, spelled: str) -> str:
    return "" if name == spelled else f"  # {_printable(name)}"


def _bounds(lower: float, upper: float) -> list[str]:
    if np.isfinite(lower) and np.isfinite(upper):
        return [f"in [{shortest(lower)}, {shortest(upper)}]"]
    return [
        f"{sign} {shortest(limit)}" for sign, limit in ((">=", lower), ("<=", upper)) if np.isfinite(limit)
    ]


def _relation(body: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{body} = {shortest(lower)}"
    if lower == -np.inf:
        return f"{body} <= {shortest(upper)}"
    return (
        f"{body} >= {shortest(lower)}"
        if upper == np.inf
        else f"{shortest(lower)} <= {body} <= {shortest(upper)}"
    )


def _wrapped(line: str) -> str:
    return "\n    ".join(map(str.rstrip, _LINE.findall(line)))
