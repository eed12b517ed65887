"""Finds the trees of a forest that have one pattern, so that each such set can become one array node.

A pattern is a 64-bit hash of a tree's operations. Which unknowns and numbers it holds do not count, except
where they decide its form or its convexity: an exponent, and the sign of a factor of something nonlinear.
"""

from __future__ import annotations

import numpy as np

from symopt.formats.forest import CONSTANT, DEFINED, PRODUCT, SUM, UNKNOWN, Forest, groups
from symopt.graph.expr import NONLINEAR

LISTS = (SUM, PRODUCT, "min", "max")
# A list of more arguments is matched by the set of their patterns, whatever their order and their number.
LONGEST_MATCHED_IN_ORDER = 4
LARGEST_WHOLE_POWER = 64  # Each whole exponent up to this has a kernel of its own, which multiplies.


class Patterns:
    """The `hashes` of the nodes, and their `degrees` as polynomials."""

    def __init__(self, forest: Forest) -> None:
        self.forest = forest
        self.hashes = mix(forest.ops + 1)
        self.degrees = np.where(forest.are(UNKNOWN), 1, np.where(forest.are(DEFINED), NONLINEAR, 0))
        self.is_long = forest.are(*LISTS) & (forest.arities > LONGEST_MATCHED_IN_ORDER)
        self._are = {name: forest.are(name) for name in (CONSTANT, SUM, PRODUCT, "div", "pow")}
        inner = np.flatnonzero(forest.arities)
        for level in reversed(groups(forest.depths[inner])):
            self._match(inner[level])

    def signed(self, nodes: np.ndarray) -> np.ndarray:
        """The patterns of terms of a sum. A number takes in its sign, so there the sign does not count."""
        return self.hashes[nodes] + ((self.forest.signs[nodes] < 0) & ~self._are[CONSTANT][nodes])

    def _match(self, nodes: np.ndarray) -> None:
        args, which, positions = self.forest.children(nodes)
        parents, heads = nodes[which], np.flatnonzero(positions == 0)
        is_number, values = self._are[CONSTANT][args], self.forest.values[args]
        is_exponent = self._are["pow"][parents] & (positions == 1)
        is_divisor = self._are["div"][parents] & (positions == 1)
        is_own = (values == 0.5) | ((values == np.rint(values)) & (np.abs(values) <= LARGEST_WHOLE_POWER))

        degrees = self.degrees[args]
        highest, total = np.maximum.reduceat(degrees, heads), np.add.reduceat(degrees, heads)
        is_square = np.add.reduceat(is_exponent & is_number & (values == 2), heads) > 0
        is_scaled = np.add.reduceat(is_divisor & (degrees == 0), heads) > 0
        forms = [self._are[SUM][nodes] | is_scaled | (highest == 0), self._are[PRODUCT][nodes], is_square]
        self.degrees[nodes] = np.minimum(
            np.select(forms, [highest, total, 2 * highest], NONLINEAR), NONLINEAR
        )

        is_factor = (self._are[PRODUCT][parents] | self._are["div"][parents]) & (highest > 1)[which]
        is_factor |= self._are["div"][parents] & ~is_divisor
        exponents = np.where(is_own, values, np.digitize(values, [0, 1]) + 0.25)
        traits = np.where(is_number & is_exponent, exponents, is_number & is_factor & (values < 0))
        keys = mix(mix(self.signed(args)) + (4 * traits).astype(np.int64).view(np.uint64))
        in_order = np.add.reduceat(mix(keys + positions.astype(np.uint64)), heads)
        is_long = self.is_long[parents]
        as_set = hash_of_sets(keys[is_long], which[is_long], len(nodes))
        self.hashes[nodes] = mix(self.hashes[nodes] + np.where(self.is_long[nodes], as_set, in_order))


def hash_of_sets(keys: np.ndarray, sets: np.ndarray, count: int) -> np.ndarray:
    """A hash for each of `count` sets, where keys[k] is in set sets[k]. An empty set has 0."""
    _, distinct = np.unique(mix(keys) + sets.astype(np.uint64), return_index=True)
    hashes = np.zeros(count, dtype=np.uint64)
    np.add.at(hashes, sets[distinct], mix(~keys[distinct]))
    return hashes


def mix(keys: np.ndarray) -> np.ndarray:
    """SplitMix64, after which keys that were alike look unrelated."""
    z = keys.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
