"""A kernel with the index arrays and constants that it runs over."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from symopt.compiler.kernels import Evaluator, Kernel
    from symopt.graph.expr import Expr

# Long arrays go through a kernel in blocks, so that its temporaries stay in the cache.
_BLOCK = 16_384
LONG = 2 * _BLOCK
_SMALLEST_FOR_THREADS = 12 * _BLOCK
_THREADS = min(4, os.cpu_count() or 1)


class Places:
    """An index array, read and written as a slice when it is evenly spaced. One entry stands for all."""

    __slots__ = ("selector", "length", "first")

    def __init__(self, index: np.ndarray) -> None:
        self.length = len(index)
        self.selector: np.ndarray | slice = index
        first, last = int(index[0]), int(index[-1])
        self.first = first
        step = int(index[1]) - first if len(index) > 1 else 1
        spans_evenly = step >= 0 and last == first + step * (len(index) - 1)
        if spans_evenly and (len(index) <= 2 or (index[1:] - index[:-1] == step).all()):
            self.length = self.length if step else 1
            self.selector = slice(first, last + 1, step or 1)

    @property
    def index(self) -> np.ndarray:
        """The places as an array."""
        if isinstance(self.selector, slice):
            return np.arange(self.selector.start, self.selector.stop, self.selector.step)
        return self.selector

    @property
    def key(self) -> Any:
        """Equal for the same places."""
        if isinstance(self.selector, slice):
            return self.selector.start, self.selector.stop, self.selector.step
        return self.selector.tobytes()

    def add(self, target: np.ndarray, values: np.ndarray, count: int) -> None:
        """Adds `count` values into `target` at these places; those that share a place are summed."""
        if self.length == 1:
            target[self.first] += values[0] if count == 1 else total(values, count).item()
        elif isinstance(self.selector, slice):
            target[self.selector] += values
        else:
            np.add.at(target, self.selector, values)


def total(values: Any, count: int) -> Any:
    """The sum of `count` values, of which one may stand for all."""
    return values.sum() if values.size > 1 else values * count


def joined(arrays: Sequence[np.ndarray], counts: Sequence[int], whole: bool = False) -> np.ndarray:
    """The arrays end to end, each spread to its count; a lone one stays short unless `whole`."""
    if len(arrays) == 1 and not whole:
        return arrays[0]
    parts = [
        each if len(each) == count else each.repeat(count) for each, count in zip(arrays, counts, strict=True)
    ]
    return np.concatenate(parts or [np.zeros(0)])


@dataclass(eq=False)
class Term:
    """rows += weight * kernel(z[variables], constants)"""

    kernel: Kernel
    count: int
    rows: Places
    weight: np.ndarray
    variables: list[Places]
    constants: list[np.ndarray]
    nodes: Sequence[Expr] = ()  # what it computes, for saying where that was written

    def arguments(self, z: np.ndarray) -> list[np.ndarray]:
        """What the kernel's functions take: each variable's entries of z, then the constants."""
        return [z[places.selector] for places in self.variables] + self.constants

    @cached_property
    def has_scalar_variables(self) -> bool:
        """Whether every use of the pattern reads the same entries of z, as in a curve fit."""
        return all(places.length == 1 for places in self.variables)

    def run(self, function: Evaluator, z: np.ndarray, factor: np.ndarray, summed: bool = False) -> np.ndarray:
        """A row for each output of one of the kernel's functions, times `factor`; 0 wherever that is 0.

        `summed` says that only the sum of each row is wanted, so a long one may be returned as partial sums.
        """
        arguments = self.arguments(z)
        if self.count < LONG:
            values = function(*arguments)
            return _weighted(values, factor, np.empty((len(values), self.count)))
        return _in_blocks(function, arguments, factor, self.count, summed)


def _weighted(values: list[Any], factor: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    for k, value in enumerate(values):
        outputs[k] = value
    if len(factor) > 1:
        outputs *= factor
        if np.count_nonzero(factor) < len(factor):
            np.copyto(outputs, 0.0, where=factor == 0)
    elif (scale := factor.item()) != 1:
        outputs *= scale
        if not scale:
            outputs.fill(0.0)
    return outputs


def _in_blocks(
    function: Evaluator, arguments: list[np.ndarray], factor: np.ndarray, count: int, summed: bool
) -> np.ndarray:
    starts = range(0, count, _BLOCK)
    height = len(function(*(argument[:1] for argument in arguments)))
    outputs = np.empty((height, len(starts) if summed else count))

    def fill(share: range) -> None:
        with np.errstate(all="ignore"):
            for start in share:
                *inputs, scale = (
                    a if len(a) == 1 else a[start : start + _BLOCK] for a in (*arguments, factor)
                )
                target = (
                    np.empty((height, min(_BLOCK, count - start)))
                    if summed
                    else outputs[:, start : start + _BLOCK]
                )
                _weighted(function(*inputs), scale, target)
                if summed:
                    outputs[:, start // _BLOCK] = target.sum(axis=1)

    if count < _SMALLEST_FOR_THREADS:
        fill(starts)
    else:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(_THREADS) as pool:  # NumPy releases the interpreter lock
            list(pool.map(fill, [starts[k::_THREADS] for k in range(_THREADS)]))
    return outputs
