"""What a piece of text evaluates to: an array of constants or of expressions, for each member of a loop."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from symopt.errors import ModelError, Span
from symopt.graph import build
from symopt.graph.expr import Constant, Expr
from symopt.model.blocks import AxisLabels, subscript
from symopt.model.labels import LabelSet

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Formula:
    """A value for a `param` as a constant expression, evaluated where the `param` is declared."""

    text: str
    name: str = "<value>"  # what messages call the text
    folder: Path = field(default_factory=Path.cwd)  # where `read` looks


@dataclass(slots=True, eq=False)
class Value:
    """`batch` arrays of one shape: one for each member of the enclosing loops, or 1 if they are all the same.

    `data` holds them flat, in row order: as numbers, as an expression, or as one sparse matrix.
    """

    data: Any
    shape: Shape = ()
    batch: int = 1
    origins: Shape | None = None  # the first index of each axis, when that is not 1
    transposed: bool = False
    overflow: ModelError | None = None  # why it is infinite; raised only if no later step makes it finite
    labels: AxisLabels = ()

    @classmethod
    def of(cls, array: Any) -> Value:
        """One NumPy array, number or sparse matrix."""
        if hasattr(array, "tocsr"):
            return cls(array, array.shape)
        array = np.asarray(array, dtype=float)
        return cls(array.ravel(), array.shape)

    @property
    def is_constant(self) -> bool:
        return not isinstance(self.data, Expr)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.data, Expr | np.ndarray)

    @property
    def width(self) -> int:
        """The number of entries of one array of the batch."""
        return math.prod(self.shape)

    @property
    def array(self) -> np.ndarray:
        """The numbers of a dense constant, with the batch as the first axis."""
        return self.data.reshape(self.batch, *self.shape)

    def settled(self) -> Value:
        """Itself, unless it has overflowed: that is raised now."""
        if self.overflow:
            raise self.overflow
        return self

    def expression(self) -> Expr:
        """Its data as a node of the graph."""
        return self.data if isinstance(self.data, Expr) else Constant(self.settled().data)

    def take(self, positions: np.ndarray, shape: Shape, batch: int) -> Value:
        """The entries at these flat positions."""
        positions = positions.ravel()
        if isinstance(self.data, Expr):
            return Value(build.gather(self.data, positions), shape, batch)
        if self.is_sparse:
            found = self.data[np.divmod(positions, self.shape[1])] if len(positions) else np.zeros(0)
            return Value(np.asarray(found).ravel(), shape, batch)
        return Value(self.data[positions], shape, batch, overflow=self.overflow)

    def broadcast(self, batch: int, shape: Shape) -> Value:
        """With every entry present; `shape` is its own, or any shape for a scalar."""
        if self.batch == batch and self.shape == shape:
            return self
        own = np.arange(self.batch * self.width).reshape(self.batch, self.width)
        spread = self.take(np.broadcast_to(own, (batch, math.prod(shape))), shape, batch)
        spread.labels = self.labels
        return spread

    def describe(self) -> str:
        """Its shape in words."""
        return describe_shape(self.shape)


class Members(NamedTuple):
    """The value of a set: one for a whole scope or, with `owners`, one for each of its members in turn."""

    labels: LabelSet
    owners: np.ndarray | None = None  # the member of the scope that each of the labels is for

    def total(self, size: int) -> float:
        """The members of all its sets together, in a scope of this size."""
        return float(len(self.labels)) * (size if self.owners is None else 1)

    def for_each(self, size: int) -> tuple[np.ndarray, LabelSet]:
        """The owners and the labels, written out for each member of a scope of this size."""
        if self.owners is not None:
            return self.owners, self.labels
        count = len(self.labels)
        if size == 1:
            return np.zeros(count, np.intp), self.labels
        return np.repeat(np.arange(size), count), self.labels.take(np.tile(np.arange(count), size))

    def fixed(self, span: Span) -> LabelSet:
        """The one set, where it must be the same throughout the scope."""
        if self.owners is not None:
            raise ModelError(
                "this set cannot change with the loop index here", span, "loop over it with `for`"
            )
        return self.labels


JOIN_BLOCKS = "brackets do not join blocks: for [A, B; C, D] write `vcat(hcat(A, B), hcat(C, D))`"


def hint_for_blocks(*values: Value) -> str | None:
    """Where a matrix is wanted, an array of more axes is most often `[A, B; C, D]`."""
    return JOIN_BLOCKS if any(len(value.shape) > 2 for value in values) else None


def describe_shape(shape: Shape) -> str:
    """`a scalar`, `a 3-vector`, `a 2×3 matrix`."""
    if len(shape) < 2:
        return f"a {shape[0]}-vector" if shape else "a scalar"
    return f"a {'×'.join(map(str, shape))} {'matrix' if len(shape) == 2 else 'array'}"


def from_python(name: str, given: Any) -> Value:
    """A caller's number, list, NumPy array, pandas column or SciPy sparse matrix, copied."""
    try:
        if hasattr(given, "tocsr") and len(given.shape) == 2:
            from scipy import sparse

            array = sparse.csr_array(given, copy=True)
        else:
            given = given.toarray() if hasattr(given, "tocsr") else given
            array = np.asarray(given)
        if array.dtype.kind not in "biufO" or given is None:
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        kinds = "a real number, or a rectangular array of them"
        raise ModelError(f"the value for `{name}` must be {kinds}, not {repr(given)[:60]}") from None
    if np.ma.is_masked(given):
        array[np.ma.getmaskarray(given)] = np.nan
    value = Value.of(array)
    missing = np.isnan(array.data if value.is_sparse else value.data)
    if missing.any():
        place = "" if value.is_sparse else subscript(int(missing.argmax()), value.shape)
        raise ModelError(f"the value for `{name}{place}` is NaN or missing", fix="remove or fill that entry")
    return value
