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
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-a))


def softplus(a: Any) -> Any:
    """log(1 + exp(a)), without overflow."""
    return np.maximum(a, 0.0) + np.log1p(np.exp(-np.abs(a)))


def inverse_softplus(a: Any) -> Any:
    """log(exp(a) - 1), without overflow."""
    return a + np.log(-np.expm1(-a))


def log_sigmoid(a: Any) -> Any:
    """log(1/(1 + exp(-a)))"""
    return -softplus(-a)


def huber(r: Any, d: Any = 1.0) -> Any:
    """r²/2 up to |r| = d, and then the straight line that continues it."""
    inside = np.minimum(np.abs(r), np.where(d < 0, np.nan, d))
    return inside * (np.abs(r) - inside / 2)


def lambertw(a: Any) -> Any:
    """The real w >= -1 with w*exp(w) = a."""
    from scipy import special

    least = -1 / np.e
    return np.where(a < least, np.nan, np.where(a == least, -1.0, special.lambertw(a).real))


def times_exp(a: Any) -> Any:
    """a*exp(a)"""
    return a * np.exp(a)


def inverse_mills(a: Any) -> Any:
    """The normal density over the normal distribution function, neither of which is computed."""
    from scipy import special

    return np.sqrt(2 / np.pi) / special.erfcx(-a / np.sqrt(2))


def mills_excess(a: Any) -> Any:
    """a + inverse_mills(a). Far to the left the two cancel, and Laplace's continued fraction takes over."""
    far, levels = 8.0, 20  # from there on, this many levels give every digit
    distance, fraction = np.maximum(-a, far), 0.0
    for level in range(levels, 0, -1):
        fraction = level / (distance + fraction)
    return np.where(a < -far, fraction, a + inverse_mills(a))


def past_knot(a: Any, knot: Any) -> Any:
    """1 where a >= knot, and 0 elsewhere."""
    return 1.0 * (a >= knot)


def logaddexp(a: Any, b: Any) -> Any:
    """log(exp(a) + exp(b)), without overflow."""
    return np.maximum(a, b) + np.log1p(np.exp(-np.abs(a - b)))


def trigamma(a: Any) -> Any:
    """The second derivative of log Γ."""
    from scipy import special

    # By reflection below 0, where SciPy takes a step for each whole number on the way.
    value = special.polygamma(1, np.where(a < 0, 1 - a, a))
    return np.where(a < 0, (np.pi / np.sin(np.pi * (a % 1))) ** 2 - value, value) if np.any(a < 0) else value


def whole_power(a: Any, power: int) -> Any:
    """By repeated squaring, which is many times faster than `pow`."""
    if power == 1:
        return a
    half = whole_power(a * a, power // 2)
    return half * a if power % 2 else half
