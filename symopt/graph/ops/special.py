"""The special functions."""

import math

from symopt.graph.ops.record import (
    CONCAVE,
    DECREASING,
    INCREASING,
    NONNEGATIVE,
    WITHIN_ONE,
    Interval,
    Operation,
)

RECORDS = (
    Operation(
        "erf",
        "special.erf",
        lambda m, f, u, du: 2 * m.exp(-(u**2)) / m.sqrt(m.pi) * du,
        monotonicity=INCREASING,
        inverse="special.erfinv",
        range=WITHIN_ONE,
        sympy="erf",
    ),
    Operation(
        "erfc",
        "special.erfc",
        lambda m, f, u, du: -2 * m.exp(-(u**2)) / m.sqrt(m.pi) * du,
        monotonicity=DECREASING,
        inverse="special.erfcinv",
        range=Interval(0.0, 2.0),
        sympy="erfc",
    ),
    Operation(
        "erfinv",
        "special.erfinv",
        lambda m, f, u, du: m.sqrt(m.pi) / 2 * m.exp(f**2) * du,
        domain=WITHIN_ONE,
        monotonicity=INCREASING,
        inverse="special.erf",
        sympy="erfinv",
    ),
    # The slope is usually written W/(u·(1 + W)), which is 0/0 at 0.
    Operation(
        "lambertw",
        "numerics.lambertw",
        lambda m, f, u, du: m.exp(-f) / (1 + f) * du,
        domain=Interval(-1 / math.e, math.inf),
        monotonicity=INCREASING,
        inverse="numerics.times_exp",
        range=Interval(-1.0, math.inf),
        curvature=CONCAVE,
        latex="W",
        sympy="LambertW",
    ),
    Operation(
        "gamma",
        "special.gamma",
        lambda m, f, u, du: f * m.digamma(u) * du,
        main_branch=NONNEGATIVE,
        latex=r"\Gamma",
        sympy="gamma",
    ),
    Operation(
        "lgamma",
        "special.gammaln",
        lambda m, f, u, du: m.digamma(u) * du,
        main_branch=NONNEGATIVE,
        latex=r"\log\Gamma",
        sympy="loggamma",
    ),
    Operation(
        "digamma", "special.digamma", lambda m, f, u, du: m.trigamma(u) * du, public=False, latex=r"\psi"
    ),
    Operation("trigamma", "numerics.trigamma", None, public=False, latex=r"\psi'"),
)
