"""Writes an `.nl` file as text, and the names of its unknowns and rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from symopt.formats.forest import PRODUCT, SUM
from symopt.formats.nl import opcodes
from symopt.formats.writing.formulas import Lacking, Notation, nonlinear_terms, resolved, shortest, symbols_in
from symopt.formats.writing.listing import Listing
from symopt.formats.writing.rewrites import explicit, without_logic
from symopt.graph.formulation import Formulation

_GRAPH_NAMES = {SUM: "add", PRODUCT: "mul"}
# By name and number of arguments. Of two codes for one operation, the lower is the one that all readers know.
_CODES = {
    (_GRAPH_NAMES.get(name, name), arity): code
    for code, (name, arity) in sorted(opcodes.OPERATORS.items(), reverse=True)
} | {("neg", 1): opcodes.NEGATE}
_BOTH, _ROWS_ONLY, _OBJECTIVE_ONLY, _NEITHER = range(4)  # where an unknown is nonlinear, or a definition used


class _Prefix(Notation):
    title = "an .nl file"

    def number(self, value: float) -> str:
        if not math.isfinite(value):
            raise Lacking("an infinite constant")
        return f"n{shortest(value)}\n"

    def native(self, op: str, *args: str) -> str | None:
        if (op, len(args)) in _CODES:
            return f"o{_CODES[op, len(args)]}\n{''.join(args)}"
        if (op, opcodes.COUNTED) in _CODES:
            return f"o{_CODES[op, opcodes.COUNTED]}\n{len(args)}\n{''.join(args)}"
        if op == "mul":  # as a balanced tree, since readers recurse
            halves = args[: len(args) // 2], args[len(args) // 2 :]
            return self(op, *(self(op, *half) if len(half) > 1 else half[0] for half in halves))
        return None


def write(formulation: Formulation, title: str) -> dict[str, str]:
    """The text of the file under the key "", and those of the files beside it under their suffixes."""
    writer = _Writer(explicit(without_logic(formulation, has_indicators=False)))
    names = writer.listing
    return {
        "": "".join([*writer.header(title), *writer.segments()]),
        ".col": _one_to_a_line(names.column_names[k] for k in writer.columns),
        ".row": _one_to_a_line([*(names.row_names[k] for k in writer.rows), "objective"]),
    }


def _one_to_a_line(names: Iterable[str]) -> str:
    return "".join(" ".join(name.splitlines()) + "\n" for name in names)


class _Writer:
    """The format wants the nonlinear rows first, and the unknowns sorted by where they are nonlinear."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.listing = formulation, Listing.of(formulation)
        bodies = self.listing.bodies
        self.m, self.n = m, n = len(self.listing.row_names), len(formulation.start)
        notation = _Prefix(n)
        terms = nonlinear_terms(bodies, notation)
        self.is_nonlinear = np.array(list(map(bool, terms)))
        if bodies.constants[m]:
            terms[m].append(notation.number(bodies.constants[m]))
        self.formulas = list(map(notation.total, terms))
        self.definitions = notation.reached_from(self.formulas)

        reach: dict[int, set[int]] = {}  # the unknowns that each definition depends on
        for k, text in self.definitions.items():
            reach[k] = _with_reach(text, reach, n)
        held = [sorted(_with_reach(text, reach, n)) for text in self.formulas]
        rows, symbols = np.repeat(range(m + 1), list(map(len, held))), np.concatenate(held).astype(np.intp)
        self.uses = np.full(n + len(notation.definitions), _NEITHER)
        in_rows, in_objective = (
            [*symbols[chosen], *notation.reached_from(texts)]
            for chosen, texts in ((rows < m, self.formulas[:m]), (rows == m, self.formulas[m:]))
        )
        self.uses[in_rows], self.uses[in_objective] = _ROWS_ONLY, _OBJECTIVE_ONLY
        self.uses[np.intersect1d(in_rows, in_objective).astype(np.intp)] = _BOTH

        whole = self.listing.integer
        self.is_binary = (
            whole & (formulation.lower == 0) & (formulation.upper == 1) & (self.uses[:n] == _NEITHER)
        )
        self.columns = np.lexsort([whole & ~self.is_binary, whole, self.uses[:n]])
        self.rows = np.argsort(~self.is_nonlinear[:m], kind="stable")
        self.defined = sorted(self.definitions, key=self.uses.__getitem__)
        self.names = {k: f"v{place}\n" for place, k in enumerate([*self.columns.tolist(), *self.defined])}
        # Each row lists every unknown that it depends on, with a 0 for one that is only nonlinear.
        linear = bodies.linear.tocoo()
        at = (
            np.argsort([*self.rows, m])[np.append(linear.row, rows)],
            np.argsort(self.columns)[np.append(linear.col, symbols)],
        )
        self.matrix = sparse.csr_array((np.append(linear.data, np.zeros(len(rows))), at), (m + 1, n))

    def header(self, title: str) -> Iterator[str]:
        listing, m, n = self.listing, self.m, self.n
        low, high, uses = listing.row_lower, listing.row_upper, self.uses[:n]
        both, rows_only, objective_only, _ = np.bincount(uses, minlength=4)
        *whole, linear_whole = np.bincount(uses[listing.integer], minlength=4)
        binary, in_rows = self.is_binary.sum(), both + rows_only
        ranges = (np.isfinite(high - low) & (low < high)).sum()
        longest = (
            max(map(len, map(str.encode, names)))
            for names in ([*listing.row_names, "objective"], listing.column_names)
        )
        yield f"g3 1 1 0\t# problem {ascii(title)[1:-1][:40]}\n"
        for numbers, meaning in (
            ((n, m, 1, ranges, (low == high).sum()), "vars, constraints, objectives, ranges, eqns"),
            ((self.is_nonlinear[:m].sum(), int(self.is_nonlinear[m])), "nonlinear constraints, objectives"),
            ((0, 0), "network constraints: nonlinear, linear"),
            (
                (in_rows, in_rows + objective_only if objective_only else both, both),
                "nonlinear vars in constraints, objectives, both",
            ),
            ((0, 0, 0, 0), "linear network variables; functions; arith, flags"),
            (
                (binary, linear_whole - binary, *whole),
                "discrete variables: binary, integer, nonlinear (b,c,o)",
            ),
            (np.diff(self.matrix.indptr[[0, m, m + 1]]), "nonzeros in Jacobian, gradients"),
            (longest, "max name lengths: constraints, variables"),
            (np.bincount(self.uses[self.defined], minlength=5), "common exprs: b,c,o,c1,o1"),
        ):
            yield f" {' '.join(map(str, numbers))}\t# {meaning}\n"

    def segments(self) -> Iterator[str]:
        formulation, listing, m = self.formulation, self.listing, self.m
        for place, k in enumerate(self.defined, self.n):
            yield f"V{place} 0 0\n{resolved(self.definitions[k], self.names)}"
        for place, k in enumerate(self.rows):
            yield f"C{place}\n{resolved(self.formulas[k], self.names)}"
        yield f"O0 {int(formulation.sense < 0)}\n{resolved(self.formulas[m], self.names)}"
        if len(started := np.flatnonzero(listing.started[self.columns])):
            yield _table(f"x{len(started)}", started, formulation.start[self.columns[started]])
        if m:
            constants = listing.bodies.constants[:m]
            yield "r\n"
            yield from map(
                _limits, *((each - constants)[self.rows] for each in (listing.row_lower, listing.row_upper))
            )
        yield "b\n"
        yield from map(_limits, formulation.lower[self.columns], formulation.upper[self.columns])
        ends, indices = self.matrix.indptr, self.matrix.indices
        yield f"k{self.n - 1}\n"
        yield from map(
            "{}\n".format, np.cumsum(np.bincount(indices[: ends[m]], minlength=self.n))[:-1].tolist()
        )
        for row in np.flatnonzero(np.diff(ends)):
            at, head = slice(ends[row], ends[row + 1]), f"J{row}" if row < m else "G0"
            yield _table(f"{head} {at.stop - at.start}", indices[at], self.matrix.data[at])


def _with_reach(text: str, reach: dict[int, set[int]], n: int) -> set[int]:
    """The unknowns that a formula depends on, through its definitions too."""
    symbols = set(symbols_in(text))
    return {k for k in symbols if k < n}.union(*(reach[k] for k in symbols if k >= n))


def _table(head: str, indices: np.ndarray, values: np.ndarray) -> str:
    return f"{head}\n" + "".join(map("{} {}\n".format, indices.tolist(), map(shortest, values.tolist())))


def _limits(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {shortest(lower)}\n"
    if lower == -np.inf:
        return "3\n" if upper == np.inf else f"1 {shortest(upper)}\n"
    return f"2 {shortest(lower)}\n" if upper == np.inf else f"0 {shortest(lower)} {shortest(upper)}\n"
