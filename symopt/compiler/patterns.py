"""What goes to SymPy and what comes back. Both are plain values, so they can be kept between runs."""

import keyword
from typing import Any, NamedTuple, TypeAlias

from symopt.graph.ops import OPERATIONS

# ("v", k) or ("c", k) for the k-th variable or constant, ("ipow", base, 3), or (operation, *arguments).
Pattern: TypeAlias = tuple[Any, ...]


class Derivatives(NamedTuple):
    """The source of three functions. Each takes an array for every variable, then for every constant."""

    value: str
    gradient: str
    hessian: str
    slopes: tuple[int, ...]  # the variable of each entry of `gradient`; zeros are left out
    pairs: tuple[tuple[int, int], ...]  # the two variables of each entry of `hessian`, upper triangle only


def kernel_name(op: str) -> str:
    """What the source of a kernel calls an operation: its own name, unless Python reserves that."""
    return f"logical_{op}" if keyword.iskeyword(op) else op


# For each name that a kernel may call, the function that it stands for.
REFERENCES = {
    **{kernel_name(name): record.numpy for name, record in OPERATIONS.items() if name.isidentifier()},
    "whole_power": "numerics.whole_power",
}
