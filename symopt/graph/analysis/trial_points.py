"""Draws values of the unknowns at which a formula does something, in whatever units its data come.

Each unknown is drawn at one of its `sites`, given those drawn before it. Arrays have a column for each point.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.random import Generator

from symopt.graph.analysis.dependence import Supports
from symopt.graph.analysis.intervals import Bounds
from symopt.graph.analysis.sites import Role, Site, Step, fixed_power
from symopt.graph.batch import Values, evaluate_batch, rearranged, with_rows
from symopt.graph.expr import Apply, Expr, bottom_up, is_op
from symopt.graph.ops import numerics

_PLAIN_SHARE = 0.1  # of the draws ignore the sites, which may mislead
_BOX_SHARE = 0.25  # of the draws of an unknown with two bounds are uniform between them
_POSITIVE_SHARE = 0.65  # most quantities that people fit are positive
_DECADES = (1, 1, 3, 12)  # either side of 1, for a plain number: usually few, but units may be anything
_NEARLY_LINEAR, _SATURATED = 0.1, 30.0  # changes in the argument of a function such as exp or tanh

Known = Callable[[Expr], np.ndarray | None]  # the value of a node, if its unknowns have been drawn


def draw_points(
    sites: Mapping[int, list[Site]],
    supports: Supports,
    box: Bounds,
    points: np.ndarray,
    redraw: np.ndarray,
    random: Generator,
    thinning: float = 1.0,
) -> np.ndarray:
    """`points`, with new values within `box` wherever `redraw` is true.

    `thinning` is the number of observations that each entry stands for, when the formula is a subsample.
    """
    points, count = points.copy(), points.shape[1]
    drawn: set[int] = set()
    values: Values = {}

    def known(node: Expr) -> np.ndarray | None:
        return evaluate_batch(bottom_up([node]), points, values)[node] if supports[node] <= drawn else None

    for unknown, places in sites.items():
        if redraw[unknown].any():
            plain = _signs(random, count) * _powers_of_ten(random, random.choice(_DECADES, count))
            at_sites = [_at_site(site, unknown, known, _Dice(random, count, thinning)) for site in places]
            new = np.choose(random.integers(len(at_sites), size=count), at_sites) if places else plain
            new = np.where(np.isfinite(new) & (random.random(count) > _PLAIN_SHARE), new, plain)
            new = _within(new, box.low[unknown], box.high[unknown], random)
            points[unknown] = np.where(redraw[unknown], new, points[unknown])
        drawn.add(unknown)
    return points


def close_spacing(entries: np.ndarray) -> np.ndarray:
    """The lower quartile of the gaps in each sorted column, repeats apart; NaN if there are none.

    Unevenly spaced data show waves that are too fast for their mean spacing.
    """
    gaps = np.diff(entries, axis=0, prepend=entries[:1])
    gaps = np.sort(np.where(gaps > 0, gaps, np.nan), axis=0)
    return gaps[np.isfinite(gaps).sum(axis=0) // 4, np.arange(gaps.shape[1])]


def _signs(random: Generator, count: int) -> np.ndarray:
    return np.where(random.random(count) < _POSITIVE_SHARE, 1.0, -1.0)


def _powers_of_ten(random: Generator, decades: np.ndarray) -> np.ndarray:
    return 10.0 ** random.uniform(-decades, decades)


def _within(values: np.ndarray, low: float, high: float, random: Generator) -> np.ndarray:
    values = np.where((low <= values) & (values <= high), values, -values)
    inside = (low <= values) & (values <= high)
    if np.isfinite(high - low):
        inside &= random.random(len(values)) > _BOX_SHARE
        return np.where(inside, values, random.uniform(low, high, len(values)))
    return np.where(inside, values, low + np.abs(values) if np.isfinite(low) else high - np.abs(values))


def _at_site(site: Site, unknown: int, known: Known, dice: _Dice) -> np.ndarray:
    """Values of θ that give the term g·θ^q a size that matters to its site."""
    term, power, is_signed = (site.leaf.index == unknown)[:, None] * 1.0, 1.0, True
    for step in site.path:
        term = with_rows(_carried(step, term, known), step.node.size)
        if own := fixed_power(step.node):
            power, is_signed = power * own, is_signed and own % 2 == 1 and not is_op(step.node, "abs")
        elif is_op(step.node, "div") and step.position:
            power = -power
    factor = _factor(site, term, known, dice)
    return np.abs(factor) ** (1 / power) * (np.sign(factor) if is_signed else 1)


def _known_others(step: Step, known: Known) -> list[np.ndarray]:
    others = (known(arg) for k, arg in enumerate(step.node.args) if k != step.position)
    return [other for other in others if other is not None]


def _carried(step: Step, term: np.ndarray, known: Known) -> np.ndarray:
    """g, one node further up. It is 0 at the entries that do not hold the unknown."""
    node = step.node
    if not isinstance(node, Apply):
        return rearranged(node, step.position, term)
    if power := fixed_power(node):
        return np.where(term == 0, 0.0, np.abs(term) ** power * (np.sign(term) if power % 2 == 1 else 1))
    if node.op in ("mul", "times", "div"):
        other = numerics.multiply(1.0, *_known_others(step, known))
        if node.op != "div":
            return term * other
        return np.where(term == 0, 0.0, other / term) if step.position else term / other
    return -term if node.op == "neg" else term


def _factor(site: Site, term: np.ndarray, known: Known, dice: _Dice) -> np.ndarray:
    """θ^q"""
    others = _known_others(site.end, known) if site.end and site.role is not Role.ARGUMENT else []
    if site.role is Role.RIVAL:
        assert site.end
        sign = -1 if is_op(site.end.node, "add") else 1
        return dice.around(_entries(sign * numerics.add(*others) / term, term))
    if site.role is Role.BASE:
        if others and np.ptp(others[0], axis=0).any():  # bˣ is exp(x·log b)
            return np.exp(dice.scale_for(_entries(others[0], term))) / dice.pick(_entries(term, term))
        return dice.around(_entries(1 / term, term))
    if site.role is Role.EXPONENT and others:
        return dice.scale_for(_entries(term * np.log(others[0]), term))
    entries = _entries(term, term)
    return dice.frequency_for(entries) if site.role is Role.ANGLE else dice.scale_for(entries)


def _entries(array: np.ndarray, term: np.ndarray) -> np.ndarray:
    """The rows at which the term holds the unknown, sorted within each column, with NaN last."""
    size = max(len(array), len(term))
    array = with_rows(array, size)[with_rows(term, size).any(axis=1)]
    return (
        np.sort(np.where(np.isfinite(array), array, np.nan), axis=0)
        if len(array)
        else np.full((1, 1), np.nan)
    )


class _Dice:
    """Draws `count` numbers from sorted `entries`, which have one column or one for each number."""

    def __init__(self, random: Generator, count: int, thinning: float) -> None:
        self.random, self.count, self.thinning = random, count, thinning

    def _mixture(self, *parts: tuple[float, np.ndarray]) -> np.ndarray:
        shares, values = zip(*parts, strict=True)
        return np.choose(self.random.choice(len(parts), self.count, p=shares), values)

    def _log_uniform(self, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
        return low * (high / low) ** self.random.random(self.count)

    def _quantile(self, entries: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        rank = share * np.maximum(np.isfinite(entries).sum(axis=0) - 1, 0) * np.ones(self.count)
        columns = np.arange(self.count) % entries.shape[1]
        below, above = (entries[end(rank).astype(int), columns] for end in (np.floor, np.ceil))
        return below + (above - below) * (rank % 1)

    def _spread(self, entries: np.ndarray) -> np.ndarray:
        """The range, or the size where there is none."""
        low, high = self._quantile(entries, 0), self._quantile(entries, 1)
        return np.where(high > low, high - low, np.abs(high))

    def pick(self, entries: np.ndarray) -> np.ndarray:
        """A value distributed as the entries are."""
        return self._quantile(entries, self.random.random(self.count))

    def around(self, entries: np.ndarray) -> np.ndarray:
        """Among the entries, as a peak's centre is; past an end, as a pole is; or merely of their size."""
        side = self.random.integers(2, size=self.count)
        margin = (2 * side - 1) * self._spread(entries) * self._log_uniform(0.01, 10)
        size = self.pick(entries) * self._log_uniform(0.01, 100) * self.random.choice([-1, 1], self.count)
        return self._mixture(
            (0.55, self.pick(entries)), (0.15, self._quantile(entries, side) + margin), (0.3, size)
        )

    def scale_for(self, entries: np.ndarray) -> np.ndarray:
        """A factor that makes the entries vary by about 1, or makes some of them about 1."""
        sizes = np.sort(np.where(entries == 0, np.nan, np.abs(entries)), axis=0)
        smallest = self._quantile(sizes, min(1.0, 2 / len(sizes)))  # the very least may be near 0 by chance
        by_size = self._log_uniform(0.5 / self._quantile(sizes, 1), 2 / smallest)
        by_spread = self._log_uniform(_NEARLY_LINEAR, _SATURATED) / self._spread(entries)
        return _signs(self.random, self.count) * self._mixture((0.5, by_size), (0.5, by_spread))

    def frequency_for(self, entries: np.ndarray) -> np.ndarray:
        """A factor that makes the entries an angle, of anything up to the Nyquist frequency."""
        spread, gap = self._spread(entries), close_spacing(entries[:, :1])[0]
        if not gap > 0:
            return self.random.uniform(-np.pi, np.pi, self.count) / spread
        most = np.pi * self.thinning * spread[0] / gap
        turn = self._mixture(
            (0.6, self._log_uniform(1.0, most)), (0.4, most * self.random.random(self.count))
        )
        return turn / spread
