"""Rewrites sets of values, `implies` and `or` with whole unknowns and plain constraints.

A row g ≤ u that holds only when a switch s is 1 becomes g ≤ u + M·(1 − s), where interval arithmetic shows
that g − u never exceeds M. Where it shows no moderate M, the row becomes g ≤ u + e with an excess e ≥ 0, and
the pair (s, e) is an *exclusion*: one of the two must be 0, which a branch and bound enforces exactly.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from symopt.graph import build
from symopt.graph.analysis.intervals import Bounds, enclose
from symopt.graph.analysis.propagation import implied_bounds
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Apply, Constant, Expr, Unknown, bottom_up
from symopt.graph.formulation import Choice, Disjunction, Formulation, Rows
from symopt.graph.transform.domain import may_be_undefined
from symopt.graph.transform.fixing import (
    integer_mask,
    nearest_alternatives,
    some_rows,
    with_rows,
    without_discreteness,
)
from symopt.model.blocks import ConstraintBlock, VariableBlock

# A switch counts as whole within 1e-6, so past this M a row that is switched on could be missed by 1.
LARGEST_SAFE_M = 1e6
_LEAST_M = 1e-3  # of the row's limit; a larger M is always valid, and a tiny one would be lost
_EVEN_SPACING = 1e-12  # how nearly values must be in arithmetic progression, relative to the step


class MixedIntegerForm:
    """`formulation` has the user's unknowns first, and leaves all that is discrete to `integer` and
    `exclusions`.

    `unbounded` marks each of the user's unknowns that a row with no finite M holds, and that lacks a bound.
    """

    def __init__(self, original: Formulation, largest_m: float = LARGEST_SAFE_M) -> None:
        self._largest_m = largest_m
        self._variables = list(original.variables)
        self._columns = [(original.lower, original.upper, integer_mask(original))]
        self._values: list[tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]] = []
        self._count = len(original.start)
        self._rows: list[Rows] = []
        self.exclusions = np.zeros((0, 2), dtype=np.intp)
        self.unbounded = np.zeros(self._count, dtype=bool)
        self._box = Bounds(original.lower, original.upper)
        if original.logical_rows:
            self._box = implied_bounds(original) or self._box
        for choice in original.choices:
            self._add_choice(choice)
        for rows, binaries, values in original.implications:
            self._add_switched(rows, binaries, values)
        for disjunction in original.disjunctions:
            self._add_disjunction(disjunction)
        lower, upper, self.integer = map(np.concatenate, zip(*self._columns, strict=True))
        self.formulation = dataclasses.replace(
            with_rows(without_discreteness(original), self._rows),
            variables=self._variables,
            start=np.clip(self.extended(original.start), lower, upper),
            lower=lower,
            upper=upper,
        )

    def extended(self, x: np.ndarray) -> np.ndarray:
        """The user's point with values for the new unknowns, which is feasible if x is."""
        z = np.pad(x, (0, self._count - len(x)))
        for entries, value in self._values:
            z[entries] = np.nan_to_num(value(z), posinf=0.0)
        return z

    def _new(
        self, name: str, upper: np.ndarray, is_whole: bool, value: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """The positions of new unknowns from 0 to `upper`; `value` finds them from those before."""
        size = len(upper)
        entries = np.arange(self._count, self._count + size)
        self._variables.append(VariableBlock(name, self._count, (size,), (1,)))
        self._columns.append((np.zeros(size), upper, np.full(size, is_whole)))
        self._values.append((entries, value))
        self._count += size
        return entries

    def _require(self, name: str, body: Expr, lower: np.ndarray | float, upper: np.ndarray | float) -> None:
        limits = (np.full(body.size, limit, dtype=float) for limit in (lower, upper))
        self._rows.append(Rows(ConstraintBlock(name, 0, (body.size,)), body, *limits))

    def _add_choice(self, choice: Choice) -> None:
        """The first value plus the steps taken. Each step needs the last, so a branch splits the values."""
        (unknowns, values), name, size = choice, "a choice of value", len(choice.unknowns)
        steps = np.diff(values)
        if not len(steps):
            return
        if np.ptp(steps) <= _EVEN_SPACING * steps[0]:
            most = np.full(size, float(len(steps)))
            count = self._new(name, most, True, lambda z: np.round((z[unknowns] - values[0]) / steps[0]))
            rise = build.multiply(build.number(steps.mean()), Unknown(count))
        else:
            middles = values[:-1] + steps / 2
            taken = self._new(
                name, np.ones(size * len(steps)), True, lambda z: (z[unknowns, None] > middles).ravel()
            )
            each = build.multiply(Constant(np.tile(steps, size)), Unknown(taken))
            rise = build.total(each, np.repeat(np.arange(size), len(steps)), size)
            ladder = taken.reshape(size, -1)
            self._require(
                name,
                build.subtract(Unknown(ladder[:, 1:].ravel()), Unknown(ladder[:, :-1].ravel())),
                -np.inf,
                0,
            )
        self._require(name, build.subtract(Unknown(unknowns), rise), values[0], values[0])

    def _add_disjunction(self, disjunction: Disjunction) -> None:
        """One switch for each alternative, of which exactly one is on; two alternatives share a binary."""
        name, size, count = disjunction.block.name, disjunction.block.size, len(disjunction.alternatives)
        if count == 1 or not size:
            self._rows += disjunction.alternatives[0]
            return
        numbers = np.arange(1 if count == 2 else count)[:, None]
        switches = self._new(
            name,
            np.ones(len(numbers) * size),
            True,
            lambda z: (nearest_alternatives(disjunction, z) == numbers).ravel(),
        )
        if count > 2:
            self._require(name, build.total(Unknown(switches), np.tile(np.arange(size), count), size), 1, 1)
        for number, alternative in enumerate(disjunction.alternatives):
            own, value = (
                (switches, 1.0 - number) if count == 2 else (switches.reshape(count, size)[number], 1.0)
            )
            for rows in alternative:
                self._add_switched(rows, np.resize(own, rows.body.size), np.full(rows.body.size, value))

    def _add_switched(self, rows: Rows, binaries: np.ndarray, values: np.ndarray) -> None:
        """Row k holds where binaries[k] has the value values[k]."""
        ranges = enclose([rows.body], *self._box)
        if may_be_undefined(ranges):  # as a branch of an `if`, it need have no value while it is switched off
            rows = rows._replace(body=Apply("select", [build.number(1), rows.body, build.number(0)]))
            ranges[rows.body] = ranges[rows.body.args[1]]
        low, high = ranges[rows.body]
        # binary·sign + offset is 1 where the row is on, and 0 where it is off.
        is_on = Apply(
            "add", [build.multiply(Constant(2 * values - 1.0), Unknown(binaries)), Constant(1.0 - values)]
        )
        for body, limit, most in (
            (rows.body, rows.upper, high),
            (build.negate(rows.body), -rows.lower, -low),
        ):
            with np.errstate(invalid="ignore"):
                big_m = np.where(most > limit, np.maximum(most - limit, _LEAST_M * np.abs(limit)), 0.0)
            side, is_safe = Rows(rows.block, body, np.full(len(limit), -np.inf), limit), np.isfinite(big_m)
            is_safe &= big_m <= self._largest_m
            if len(entries := np.flatnonzero(is_safe & (big_m > 0))):
                part, weight = some_rows(side, entries), big_m[entries]
                lift = build.multiply(Constant(weight), build.gather(is_on, entries))
                self._require(rows.block.name, Apply("add", [part.body, lift]), -np.inf, part.upper + weight)
            if len(entries := np.flatnonzero(~is_safe)):
                self._add_exclusion(some_rows(side, entries), build.gather(is_on, entries), big_m[entries])

    def _add_exclusion(self, rows: Rows, is_on: Expr, big_m: np.ndarray) -> None:
        name, body = rows.block.name, rows.body
        switch = self._new(name, np.ones(body.size), True, lambda z: evaluate_all([is_on], z)[is_on])
        excess = self._new(
            name, big_m, False, lambda z: np.maximum(evaluate_all([body], z)[body] - rows.upper, 0)
        )
        self._require(name, build.subtract(Unknown(switch), is_on), 0, 0)
        self._require(name, build.subtract(body, Unknown(excess)), -np.inf, rows.upper)
        self.exclusions = np.vstack([self.exclusions, np.column_stack([switch, excess])])
        for node in bottom_up([body]) if np.isinf(big_m).any() else ():
            if isinstance(node, Unknown):
                self.unbounded[node.index] |= np.isinf(self._box.at(node.index)).any(axis=0)
