"""The special functions."""

from symopt.graph.ops.record import DECREASING, INCREASING, NONNEGATIVE, WITHIN_ONE, Interval, Operation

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
