"""Scalar operations that NumPy lacks, or gets wrong at a point where a limit exists."""

from typing import Any

import numpy as np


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
    return 1 / (1 + np.exp(np.minimum(-a, 709.0)))


def logaddexp(a: Any, b: Any) -> Any:
    return np.maximum(a, b) + np.log1p(np.exp(-np.abs(a - b)))


def erf(a: Any) -> Any:
    from scipy import special

    return special.erf(a)


def gamma(a: Any) -> Any:
    from scipy import special

    return special.gamma(a)


def lgamma(a: Any) -> Any:
    from scipy import special

    return special.gammaln(a)


def digamma(a: Any) -> Any:
    from scipy import special

    return special.digamma(a)


def trigamma(a: Any) -> Any:
    from scipy import special

    return special.polygamma(1, a)


def whole_power(a: Any, power: int) -> Any:
    """By repeated squaring, which is many times faster than `pow`."""
    if power == 1:
        return a
    half = whole_power(a * a, power // 2)
    return half * a if power % 2 else half
