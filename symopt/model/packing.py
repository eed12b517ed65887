"""Between the flat vector that solvers use and the user's values by name."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.errors import ModelError
from symopt.linalg.matrices import Vector
from symopt.model.blocks import ConstraintBlock, VariableBlock
from symopt.model.scalars import Scalars, one_for_each_name, values_by_name

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MOST_CHOICES = 30  # that a message offers


def flat_vector(values: ArrayLike, size: int, what: str) -> Vector:
    """The values as `size` floats. An error calls them `what`."""
    try:
        flat = np.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be numbers") from None
    if len(flat) != size:
        raise ModelError(f"{what} has {size} entries in this problem, but {len(flat)} were given")
    return flat


def by_name(blocks: Iterable[tuple[VariableBlock | ConstraintBlock, Vector]]) -> dict[str, Any]:
    """Each block's values in its declared shape, with a float for a scalar."""
    named: dict[str, Any] = {}
    for block, values in blocks:
        if isinstance(block, Scalars):
            named.update(zip(block.names, values.tolist(), strict=True))
        else:
            named[block.name] = values.reshape(block.shape).copy() if block.shape else float(values[0])
    return named


def packed(variables: Sequence[VariableBlock], values: Mapping[str, ArrayLike], start: Vector) -> Vector:
    """The flat vector with these values, and the `start` for each variable that is not named."""
    if len(variables) == 1 and isinstance(run := variables[0], Scalars):
        found = values_by_name(run, values, start) if values.keys() <= set(run.names) else None
        if found is not None:  # Otherwise the loop below names the mistake.
            return found
    blocks = {block.name: block for block in one_for_each_name(variables)}
    x = start.copy()
    for key, value in values.items():
        name = str(key)  # so that a SymPy symbol will do
        if name not in blocks:
            known = ", ".join(list(blocks)[:_MOST_CHOICES]) + ", ..." * (len(blocks) > _MOST_CHOICES)
            raise ModelError(f"there is no variable `{name}`", fix=f"there are: {known}")
        size = 1 if np.isscalar(value) else blocks[name].size
        x[blocks[name].entries] = flat_vector(value, size, f"`{name}`")
    return x
