"""Scalar operations that NumPy lacks, or gets wrong at a point where a limit exists.

An exported module carries the source of those that its kernels call. They may use `np` and each other, and
must import anything else themselves.
"""

import operator
from functools import reduce
from typing import Any

import numpy as np


def add(*terms: Any) -> Any:
    """The sum of arrays, dense or sparse."""
    return reduce(operator.add, terms)


def multiply(*factors: Any) -> Any:
    """The product of arrays, or of numbers and a sparse matrix."""
    return reduce(operator.mul, factors)


def negate(a: Any) -> Any:
    """-a, dense or sparse."""
    return -a


def times(a: Any, b: Any) -> Any:
    """a*b, where 0 times infinity is 0, as in x*log(x) at 0."""
    product = a * b
    if np.isnan(product).any():
        return np.where((a == 0) & np.isinf(b), 0.0, product)
    return product


def reciprocal_or_zero(a: Any) -> Any:
    """1/a, and 0 at 0, which gives a norm the subgradient 0 at its kink."""
    return (a != 0) / np.where(a == 0, 1.0, a)


def sigmoid(a: Any) -> Any:
    """1/(1 + exp(-a))"""
    largest_exponent = 709.0  # exp overflows soon after
    return 1 / (1 + np.exp(np.minimum(-a, largest_exponent)))


def logaddexp(a: Any, b: Any) -> Any:
    """log(exp(a) + exp(b)), without overflow."""
    return np.maximum(a, b) + np.log1p(np.exp(-np.abs(a - b)))


def trigamma(a: Any) -> Any:
    """The second derivative of log Γ."""
    from scipy import special

    return special.polygamma(1, a)


def whole_power(a: Any, power: int) -> Any:
    """By repeated squaring, which is many times faster than `pow`."""
    if power == 1:
        return a
    half = whole_power(a * a, power // 2)
    return half * a if power % 2 else half
