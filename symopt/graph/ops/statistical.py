"""The functions of statistics and machine learning: the normal distribution, links and losses."""

from typing import Any

from symopt.graph.ops.algebra import Algebra
from symopt.graph.ops.record import (
    AWAY_FROM_ZERO,
    CONCAVE,
    CONVEX,
    DECREASING,
    INCREASING,
    NONNEGATIVE,
    NONPOSITIVE,
    REALS,
    Interval,
    Operation,
)

_PROBABILITY = Interval(0.0, 1.0)


def _huber_rule(m: Algebra, f: Any, r: Any, d: Any, dr: Any, dd: Any) -> Any:
    return m.min(m.max(r, -d), d) * dr + m.max(m.abs(r) - d, 0) * dd


RECORDS = (
    Operation(
        "normcdf",
        "special.ndtr",
        lambda m, f, u, du: m.exp(-(u**2) / 2) / m.sqrt(2 * m.pi) * du,
        monotonicity=INCREASING,
        inverse="special.ndtri",
        range=_PROBABILITY,
        is_symmetric_cdf=True,
        logarithm="log_normcdf",
        latex=r"\Phi",
    ),
    Operation(
        "norminv",
        "special.ndtri",
        lambda m, f, u, du: m.sqrt(2 * m.pi) * m.exp(f**2 / 2) * du,
        arguments=("p",),
        domain=_PROBABILITY,
        monotonicity=INCREASING,
        inverse="special.ndtr",
        latex=r"\Phi^{-1}",
    ),
    Operation(
        "sigmoid",
        "numerics.sigmoid",
        lambda m, f, u, du: f * m.sigmoid(-u) * du,
        monotonicity=INCREASING,
        inverse="special.logit",
        range=_PROBABILITY,
        is_symmetric_cdf=True,
        logarithm="log_sigmoid",
    ),
    Operation(
        "softplus",
        "numerics.softplus",
        lambda m, f, u, du: m.sigmoid(u) * du,
        monotonicity=INCREASING,
        inverse="numerics.inverse_softplus",
        range=NONNEGATIVE,
        curvature=CONVEX,
    ),
    Operation(
        "xlogy",
        "special.xlogy",
        lambda m, f, x, y, dx, dy: m.times(dx, m.log(y)) + m.times(x, dy / y),
        arguments=("x", "y"),
        domain=(REALS, NONNEGATIVE),
    ),
    Operation(
        "huber",
        "numerics.huber",
        _huber_rule,
        arguments=("r", "d"),
        domain=(REALS, NONNEGATIVE),
        monotonicity=(AWAY_FROM_ZERO, INCREASING),
        range=NONNEGATIVE,
    ),
    # huber(u, 1). It is convex, as `huber` is not in its two arguments together.
    Operation(
        "unit_huber",
        "numerics.huber",
        lambda m, f, u, du: m.min(m.max(u, -1), 1) * du,
        public=False,
        monotonicity=AWAY_FROM_ZERO,
        range=NONNEGATIVE,
        curvature=CONVEX,
    ),
    Operation(
        "log_sigmoid",
        "numerics.log_sigmoid",
        lambda m, f, u, du: m.sigmoid(-u) * du,
        public=False,
        monotonicity=INCREASING,
        range=NONPOSITIVE,
        curvature=CONCAVE,
    ),
    Operation(
        "log_normcdf",
        "special.log_ndtr",
        lambda m, f, u, du: m.inverse_mills(u) * du,
        public=False,
        monotonicity=INCREASING,
        inverse="special.ndtri_exp",
        range=NONPOSITIVE,
        curvature=CONCAVE,
    ),
    # The inverse Mills ratio φ(u)/Φ(u), and u plus that ratio, which cancels far to the left.
    Operation(
        "inverse_mills",
        "numerics.inverse_mills",
        lambda m, f, u, du: -f * m.mills_excess(u) * du,
        public=False,
        monotonicity=DECREASING,
    ),
    Operation(
        "mills_excess",
        "numerics.mills_excess",
        lambda m, f, u, du: (1 - f * m.inverse_mills(u)) * du,
        public=False,
    ),
)
