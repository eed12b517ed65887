"""The scalar operations, by name, with the NumPy function that computes each."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from symopt.graph import numerics

_SAME_IN_NUMPY = "exp log log2 log10 log1p expm1 sqrt abs sign sin cos tan sinh cosh tanh floor ceil"

# The functions of one argument that the language offers.
UNARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _SAME_IN_NUMPY.split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "erf": numerics.erf,
    "gamma": numerics.gamma,
    "lgamma": numerics.lgamma,
}

CONDITIONS: dict[str, Callable[..., Any]] = {
    "=": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}

# Everything that appears as a call in a kernel.
CALLS: dict[str, Callable[..., Any]] = {
    **UNARY,
    **CONDITIONS,
    "atan2": np.arctan2,
    "mod": np.mod,
    "max": np.maximum,
    "min": np.minimum,
    "pow": np.power,
    "select": np.where,
    "root": np.sqrt,  # of a sum of squares
    "times": numerics.times,
    "sigmoid": numerics.sigmoid,
    "logaddexp": numerics.logaddexp,
    "reciprocal_or_zero": numerics.reciprocal_or_zero,
    "whole_power": numerics.whole_power,
    "digamma": numerics.digamma,
    "trigamma": numerics.trigamma,
}

OPERATIONS: dict[str, Callable[..., Any]] = {
    **CALLS,
    "add": lambda *terms: reduce(operator.add, terms),
    "mul": lambda *factors: reduce(operator.mul, factors),
    "neg": operator.neg,
    "div": np.divide,
    "ipow": np.power,  # the exponent is a whole number that is part of the pattern
}

KINKS = frozenset({"abs", "max", "min", "root", "select"})
JUMPS = frozenset({"sign", "floor", "ceil", "mod"})

FOLDS = {"mul": np.multiply, "max": np.maximum, "min": np.minimum, "logaddexp": np.logaddexp}
