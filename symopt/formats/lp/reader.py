"""Reads an LP file. Regular expressions over the kinds of its tokens find the statements."""

from __future__ import annotations

import re

import numpy as np

from symopt.errors import SymoptError
from symopt.formats.files import read_text
from symopt.formats.flat import FlatModel, Indicators, Terms, as_limits, distinct_names, no_indices
from symopt.formats.forest import runs
from symopt.formats.lp.tokens import Tokens
from symopt.formats.words import as_text

_PRODUCT = r"D?N(?:\^D|\*N)"
_BRACKET = rf"\[(?:[-+]*+{_PRODUCT}(?:[-+]++{_PRODUCT})*+)?[\]H]"
_TERM = rf"(?:D?N|D|{_BRACKET})"
_SUM = rf"(?:[-+]*+{_TERM}(?:[-+]++{_TERM})*+)?+"
_LIMIT = r"[-+]*+[DI]"
_LEFT, _RIGHT = rf"(?P<left>{_LIMIT}[<>=])?", rf"(?P<right>[<>=]{_LIMIT})"
_HEAD = rf"(?P<label>L)?(?P<switch>N=DA)?{_LEFT}"
_OBJECTIVE = re.compile(rf"L?(?P<sum>{_SUM})".encode())
_ROW = re.compile(rf"{_HEAD}(?P<sum>{_SUM}){_RIGHT}".encode())
_BOUND = re.compile(rf"{_LEFT}(?P<name>N)(?:{_RIGHT}|(?P<free>F))?".encode())
# As much as can be right of a statement that is wrong. The mistake is at the next token.
_UNFINISHED = rf"[-+]*+(?:\[(?:[-+]*+{_PRODUCT}(?=[-+]))*+[-+]*+(?:D?(?:N(?:\^D?|\*N?)?)?))?"
_ROW_SO_FAR = re.compile(
    rf"{_HEAD}{_SUM}(?:[<>=][-+]*+|(?<![ND\]H]){_UNFINISHED}|(?=[-+]){_UNFINISHED})?".encode()
)
_HINTS = {
    "*": "write a coefficient as `3 x`, and a product of unknowns in brackets, as `[ x * y ]`",
    "^": "write a square in brackets, as `[ x ^ 2 ]`",
    "D": "terms need a sign between them, and a name cannot begin with a digit",
    "N": "terms need a sign between them, and the right side is a single number",
}


def read(name: str) -> FlatModel:
    """The model in the file."""
    return _Reader(Tokens(read_text(name))).model()


class _Reader:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        bounds = self._within("bounds")
        after_name = bounds[
            tokens.are("N")[bounds] & tokens.are("N")[bounds - 1] & ~tokens.begins_line[bounds]
        ]
        tokens.kinds[after_name[np.array([*map(bytes.lower, tokens.text[after_name])], "S5") == b"free"]] = (
            ord("F")
        )
        self.kinds = tokens.kinds.tobytes()
        names = np.flatnonzero(tokens.are("N"))
        self.columns = tokens.numbered(names)
        # For each token: its column, its number, and the product of the signs just before it.
        self.column, self.value = np.zeros(len(self.kinds), dtype=np.intp), np.full(len(self.kinds), np.inf)
        self.column[names] = tokens.find(names, self.columns)
        numbers = np.flatnonzero(tokens.are("D"))
        self.value[numbers] = tokens.numbers(numbers)
        minuses = np.cumsum(tokens.are("-"))
        settled = np.maximum.accumulate(np.where(tokens.are("+-"), 0, minuses))
        self.sign = 1.0 - 2 * (np.append(0, minuses - settled)[:-1] % 2)

    def model(self) -> FlatModel:
        tokens, n = self.tokens, len(self.columns)
        objective = tokens.sections[0]
        found = _OBJECTIVE.match(self.kinds, objective.start, objective.end)
        assert found  # It matches nothing, too.
        if found.end() < objective.end:
            raise self._mistake(objective.start, objective.end, found.end())
        rows = self._statements("rows", _ROW)
        m = len(rows["sum"])
        linear, quadratic, constants = self._terms(np.vstack([rows["sum"], found.span("sum")]))
        lower, upper = np.full(m, -np.inf), np.full(m, np.inf)
        self._set_limits(rows, np.arange(m), lower, upper)
        model = FlatModel(
            name=tokens.source.name,
            column_names=as_text(list(self.columns)),
            lower=np.zeros(n),
            upper=np.full(n, np.inf),
            integer=np.zeros(n, dtype=bool),
            row_names=self._row_names(rows["label"][:, 0]),
            row_lower=lower - constants[:-1],
            row_upper=upper - constants[:-1],
            linear=linear,
            quadratic=quadratic,
            constant=float(constants[-1]),
            sense=-1 if objective.name == "maximize" else 1,
            semicontinuous=np.unique(self._listed("semicontinuous")),
            indicators=self._indicators(rows["switch"][:, 0]),
        )
        self._read_bounds(model)
        return model

    def _within(self, name: str) -> np.ndarray:
        parts = [np.arange(each.start, each.end) for each in self.tokens.sections if each.name == name]
        return np.concatenate([no_indices(), *parts])

    def _statements(self, name: str, form: re.Pattern[bytes]) -> dict[str, np.ndarray]:
        """Where each group of the form begins and ends in each statement; -1 where it is absent."""
        spans = []
        for _, position, end in (each for each in self.tokens.sections if each.name == name):
            first = position
            while position < end:
                # Else `x >= 2 y` would lend its `y` to the next line.
                is_new = position == first or self.tokens.begins_line[position] or form is _BOUND
                if not (is_new or self.kinds[position] == ord("L")):
                    raise self._unexpected(position)
                if not (found := form.match(self.kinds, position, end)):
                    raise (
                        self._mistake(position, end, position) if form is _ROW else self._unexpected(position)
                    )
                spans.append(found.regs)
                position = found.end()
        table = np.array(spans, dtype=np.intp).reshape(len(spans), form.groups + 1, 2)
        return {group: table[:, k] for group, k in form.groupindex.items()}

    def _mistake(self, start: int, end: int, least: int) -> SymoptError:
        found = _ROW_SO_FAR.match(self.kinds, start, end)
        reached = max(found.end() if found else start, least)
        if least > start and self.kinds[least] in b"<>=L":
            return self.tokens.error(least, "{} is out of place in the objective", "is `Subject To` missing?")
        if reached == end or (reached > start and self.kinds[reached] == ord("L")):
            return self.tokens.error(reached - 1, "the statement ends at {} before it is complete")
        return self._unexpected(reached)

    def _unexpected(self, token: int) -> SymoptError:
        return self.tokens.error(token, "{} is out of place", _HINTS.get(chr(self.kinds[token])))

    def _terms(self, sums: np.ndarray) -> tuple[Terms, Terms, np.ndarray]:
        """The linear and quadratic terms and the constants of the sums that lie between these tokens."""
        rows, offsets = runs(sums[:, 1] - sums[:, 0])
        at = sums[rows, 0] + offsets
        kinds = np.append(self.tokens.kinds[at], np.uint8(0))
        own, before, after = kinds[:-1], np.roll(kinds, 1)[:-1] * (offsets > 0), kinds[1:]
        after = after * np.append(offsets[1:] > 0, False)[: len(after)]
        has_number = before == ord("D")
        weights = np.where(has_number, (self.value * self.sign)[at - 1], self.sign[at])
        opens, closes = own == ord("["), (own == ord("]")) | (own == ord("H"))
        is_inside = np.cumsum(opens) > np.cumsum(closes)
        is_name = own == ord("N")
        linear = Terms(rows, self.column[None, at], weights).where(is_name & ~is_inside)

        heads = np.flatnonzero(is_name & is_inside & (before != ord("*")))
        is_square, seconds = after[heads] == ord("^"), at[heads] + 2
        self.tokens.require(~is_square | (self.value[seconds] == 2), seconds, "the only power is 2, not {}")
        factors = self.sign[at[opens]] * np.where(own[closes] == ord("H"), 0.5, 1.0)
        columns = self.column[np.stack([at[heads], np.where(is_square, at[heads], seconds)])]
        quadratic = Terms(rows[heads], columns, weights[heads] * factors[np.cumsum(opens)[heads] - 1])

        alone = (own == ord("D")) & (after != ord("N")) & ~is_inside
        constants = np.bincount(rows[alone], (self.value * self.sign)[at[alone]], len(sums))
        return linear, quadratic, constants

    def _set_limits(
        self, statements: dict[str, np.ndarray], which: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        """Applies the comparisons on each side of the statements. A later one overrides an earlier."""
        left, right, kinds = statements["left"], statements["right"], self.tokens.kinds
        relations = np.column_stack([left[:, 1] - 1, right[:, 0]])
        numbers = np.column_stack([left[:, 1] - 2, right[:, 1] - 1])
        given = relations >= 0
        both = relations[given.all(axis=1)]
        agree = (kinds[both[:, 0]] == kinds[both[:, 1]]) & (kinds[both[:, 0]] != ord("="))
        self.tokens.require(agree, both[:, 1], "two comparisons must both be <= or both be >=")
        statement, side = np.nonzero(given)
        values = as_limits(self.value[numbers[given]] * self.sign[numbers[given]])
        for limits, opposites in ((lower, b"><"), (upper, b"<>")):
            sets = kinds[relations[given]] != np.frombuffer(opposites, np.uint8)[side]
            limits[which[statement[sets]]] = values[sets]

    def _row_names(self, labels: np.ndarray) -> list[str]:
        """A row with no label is called c and its number, as in CPLEX."""
        tokens, at = self.tokens, labels[labels >= 0]
        tokens.text[at] = [label[:-1].rstrip() for label in tokens.text[at]]
        tokens.require_distinct(tokens.find(at, tokens.numbered(at)), at, "there is already a row {}")
        unlabelled = np.flatnonzero(labels < 0)
        names = np.empty(len(labels), dtype=object)
        wanted = [*as_text(tokens.text[at].tolist()), *map("c{}".format, (unlabelled + 1).tolist())]
        names[np.append(np.flatnonzero(labels >= 0), unlabelled)] = distinct_names(wanted)
        return names.tolist()

    def _indicators(self, switches: np.ndarray) -> Indicators:
        at = switches[switches >= 0]
        values = self.value[at + 2]
        self.tokens.require((values == 0) | (values == 1), at + 2, "an indicator is 0 or 1, not {}")
        return Indicators(np.flatnonzero(switches >= 0), self.column[at], values)

    def _listed(self, name: str) -> np.ndarray:
        at = self._within(name)
        self.tokens.require(self.tokens.kinds[at] == ord("N"), at, "expected a name, but found {}")
        return self.column[at]

    def _read_bounds(self, model: FlatModel) -> None:
        bounds = self._statements("bounds", _BOUND)
        at, is_free = bounds["name"][:, 0], bounds["free"][:, 0] >= 0
        has_limit = (bounds["left"][:, 0] >= 0) | (bounds["right"][:, 0] >= 0)
        self.tokens.require(has_limit != is_free, at, "{} needs a comparison with a number, or else `free`")
        model.lower[self.column[at[is_free]]] = -np.inf
        self._set_limits(bounds, self.column[at], model.lower, model.upper)
        binary = self._listed("binary")
        model.lower[binary], model.upper[binary] = (
            model.lower[binary].clip(0),
            model.upper[binary].clip(None, 1),
        )
        model.integer[binary] = model.integer[self._listed("integer")] = True
