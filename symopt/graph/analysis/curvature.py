"""Convexity, sign and monotonicity by composition rules. What the rules do not prove is False."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symopt.graph import build
from symopt.graph.expr import (
    Apply,
    Constant,
    Defined,
    Expr,
    Fold,
    Implicit,
    LogDeterminant,
    MatVec,
    Unknown,
    exponent,
    is_op,
    linear_factor,
    spread,
)
from symopt.graph.ops import OPERATIONS, Curvature, Monotonicity, Operation, Smoothness
from symopt.graph.ops.record import NONNEGATIVE, REALS

_TRENDS = {Monotonicity.INCREASING: 1, Monotonicity.DECREASING: -1, Monotonicity.UNKNOWN: 0}
_MOST_FACTORS = 1000  # of a product that is taken apart
_ROUNDING = 1e-12  # in a sum of powers that is meant to be 1


class Facts(NamedTuple):
    """What is proved of every entry of a node, within the bounds. An affine one is convex and concave."""

    convex: bool
    concave: bool
    nonnegative: bool
    nonpositive: bool


class Rule(NamedTuple):
    """A node as a function of its arguments. A trend is 1 (increasing), -1 (decreasing) or 0 (neither)."""

    convex: bool
    concave: bool
    trends: Sequence[int]
    nonnegative: bool = False
    nonpositive: bool = False


class CurvatureAnalysis:
    """The `facts` of every node and the `rules` behind them, as in disciplined convex programming."""

    def __init__(self, nodes: Sequence[Expr], lower: np.ndarray, upper: np.ndarray) -> None:
        """`nodes` are in bottom-up order."""
        self.facts: dict[Expr, Facts] = {}
        self.rules: dict[Expr, Rule] = {}
        nonnegative, nonpositive = lower >= 0, upper <= 0
        for node in nodes:
            if isinstance(node, Constant):
                self.facts[node] = Facts(True, True, *_signs(node.values))
            elif isinstance(node, Unknown):
                self.facts[node] = Facts(
                    True, True, _all(nonnegative[node.index]), _all(nonpositive[node.index])
                )
            else:
                self.rules[node] = self._rule(node)
                self.facts[node] = self._compose(node, self.rules[node])

    def _compose(self, node: Expr, rule: Rule) -> Facts:
        convex, concave = rule.convex, rule.concave
        for arg, trend in zip(node.args, rule.trends, strict=True):
            inner = self.facts[arg]
            if not (inner.convex and inner.concave):
                convex &= (trend > 0 and inner.convex) or (trend < 0 and inner.concave)
                concave &= (trend > 0 and inner.concave) or (trend < 0 and inner.convex)
        if is_op(node, "root"):  # a norm of affine functions, the only quadratic that is a sum of squares
            convex, concave = node.args[0].degree <= 2, False
        if is_op(node, "times") and _is_plain_logarithm(node.args[1]):  # u·log(u)
            convex = node.args[0].degree == 1 and build.same(node.args[0], node.args[1].args[0])
        if node.degree > 2 and not (convex or concave) and (facts := self._monomial(node)):
            return facts
        return Facts(
            convex,
            concave or (isinstance(node, LogDeterminant) and node.is_concave),
            rule.nonnegative,
            rule.nonpositive,
        )

    def _monomial(self, node: Expr) -> Facts | None:
        """For c·Π uₖ^pₖ with each uₖ affine and not negative, such as a Cobb-Douglas function or x²/y.

        With c > 0 it is concave if no power is negative and they add up to at most 1. It is convex if none is
        positive, or if only one is and they add up to at least 1 (Maranas and Floudas, 1995).
        """
        if not (isinstance(node, Apply | Fold) and node.op in ("mul", "div")):
            return None
        if (found := self._powers(node)) is None or not found[1]:
            return None
        sign, powers = found[0], np.array(np.broadcast_arrays(*found[1]))
        total, positive = powers.sum(axis=0), (powers > 0).sum(axis=0)
        if isinstance(node, Fold):
            total, positive = (np.bincount(node.rows, spread(v, len(node.rows))) for v in (total, positive))
        convex = _all((positive == 0) | ((positive == 1) & (total >= 1)))
        concave = bool((powers >= 0).all()) and _all(total <= 1 + _ROUNDING)
        return Facts(convex, concave, True, False) if sign > 0 else Facts(concave, convex, False, True)

    def _powers(self, node: Expr) -> tuple[int, list[np.ndarray]] | None:
        """The sign of c and the powers, if the node is such a product. Only the outermost may be a fold."""
        powers: list[np.ndarray] = []
        sign, pending = 1, [(node.args[0] if isinstance(node, Fold) else node, np.ones(1))]
        while pending and len(powers) + len(pending) <= _MOST_FACTORS:
            factor, power = pending.pop()
            is_plain = not isinstance(node, Fold) and _all(np.abs(power) == 1)  # a sign may be taken out
            if isinstance(factor, Constant) and _trend(factor.values) in ((1, -1) if is_plain else (1,)):
                sign *= _trend(factor.values)
            elif factor.degree <= 1 and self.facts[factor].nonnegative:
                powers.append(power)
            elif is_op(factor, "neg") and is_plain:
                sign = -sign
                pending.append((factor.args[0], power))
            elif is_op(factor, "mul", "div"):
                signs = (1, -1) if is_op(factor, "div") else [1] * len(factor.args)
                pending += [(arg, each * power) for arg, each in zip(factor.args, signs, strict=True)]
            elif is_op(factor, "sqrt", "pow", "ipow") and self.facts[factor.args[0]].nonnegative:
                outer = build.number(0.5) if is_op(factor, "sqrt") else factor.args[1]
                if not isinstance(outer, Constant):
                    return None
                pending.append((factor.args[0], power * outer.values))
            else:
                return None
        return None if pending else (sign, powers)

    def _linear(self, args: Sequence[Expr], trends: Sequence[int]) -> Rule:
        nonnegative = nonpositive = True
        for arg, trend in zip(args, trends, strict=True):
            facts = self.facts[arg]
            nonnegative &= (trend > 0 and facts.nonnegative) or (trend < 0 and facts.nonpositive)
            nonpositive &= (trend > 0 and facts.nonpositive) or (trend < 0 and facts.nonnegative)
        return Rule(True, True, trends, nonnegative, nonpositive)

    def _rule(self, node: Expr) -> Rule:
        if isinstance(node, Implicit) and node.kind is not Defined.RUNNING_SUM:
            return Rule(node.is_linear, node.is_linear, [0] * len(node.args))
        if isinstance(node, MatVec):
            if node.args[0].degree <= 1:  # no sign is needed, so spare a pass over the matrix
                return Rule(True, True, [0])
            return self._linear(
                node.args, [_trend(node.matrix if isinstance(node.matrix, np.ndarray) else node.matrix.data)]
            )
        if not isinstance(node, Apply | Fold) or node.op == "add":
            return self._linear(node.args, [1] * len(node.args))
        if isinstance(node, Apply) and (scaled := linear_factor(node)):
            trend = _trend(scaled[0])
            return self._linear([scaled[1]], [trend])._replace(trends=[trend] * len(node.args))
        op, first, outward = node.op, self.facts[node.args[0]], self._sign(node.args[0])
        if op in ("ipow", "pow") and isinstance(node.args[1], Constant):
            return self._power(node, node.args[1].values, outward)
        if op == "pow" and isinstance(node.args[0], Constant) and _all(node.args[0].values > 0):
            return Rule(True, False, [0, _trend(np.log(node.args[0].values))], True)
        if op == "div" and isinstance(node.args[0], Constant) and self.facts[node.args[1]].nonnegative:
            return Rule(
                first.nonnegative, first.nonpositive, [0, -outward], first.nonnegative, first.nonpositive
            )
        return self._from_record(OPERATIONS[op], node.args)

    def _sign(self, node: Expr) -> int:
        facts = self.facts[node]
        return 1 if facts.nonnegative else -1 if facts.nonpositive else 0

    def _from_record(self, record: Operation, args: Sequence[Expr]) -> Rule:
        trends = [self._trend_in(record, position, arg) for position, arg in enumerate(args)]
        if record.curvature is Curvature.UNKNOWN:
            # Moving an argument the way that the trend allows must cross no jump and no edge of the domain.
            is_safe = record.smoothness is not Smoothness.JUMP and record.domain == REALS
            return Rule(False, False, trends if is_safe else [0] * len(args))
        has_floor = record.name == "max" and any(self.facts[arg].nonnegative for arg in args)
        convex = record.curvature is Curvature.CONVEX
        return Rule(convex, not convex, trends, has_floor or record.range.low >= 0, record.range.high <= 0)

    def _trend_in(self, record: Operation, position: int, arg: Expr) -> int:
        monotonicity = record.monotonicity_in(position)
        return self._sign(arg) if monotonicity is Monotonicity.AWAY_FROM_ZERO else _TRENDS[monotonicity]

    def _power(self, node: Expr, powers: np.ndarray, outward: int) -> Rule:
        if is_op(node, "ipow") and exponent(node.args[1]) > 0 and exponent(node.args[1]) % 2 == 0:
            return Rule(True, False, [outward, 0], True)
        if outward <= 0 and not (powers % 1).all():  # only a fractional power rules out a negative base
            return Rule(False, False, [0, 0])
        convex, concave = _all((powers >= 1) | (powers <= 0)), _all((powers >= 0) & (powers <= 1))
        # Past 1, a convex base that may be negative leaves a domain that is not convex.
        trend = 0 if convex and outward <= 0 and powers.max(initial=0) > 0 else _trend(powers)
        return Rule(convex, concave, [trend, 0], True)


def _is_plain_logarithm(node: Expr) -> bool:
    """Whether it is the logarithm of its argument to some base, as `log1p` is not."""
    record = OPERATIONS[node.op] if isinstance(node, Apply) else None
    return record is not None and record.is_logarithm and record.domain == NONNEGATIVE


def _all(flags: np.ndarray) -> bool:
    return bool(flags[0] if len(flags) == 1 else flags.all())


def _signs(values: np.ndarray) -> tuple[bool, bool]:
    if values.size == 1:
        value = values.item()
        return value >= 0, value <= 0
    return bool(values.min(initial=0) >= 0), bool(values.max(initial=0) <= 0)


def _trend(values: np.ndarray) -> int:
    nonnegative, nonpositive = _signs(values)
    return 1 if nonnegative else -1 if nonpositive else 0
