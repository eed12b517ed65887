"""Forms that `graph.build` puts in place of what was written, as they stay finite where it would not."""

from symopt.graph.ops.record import (
    CONCAVE,
    CONVEX,
    DECREASING,
    INCREASING,
    JUMP,
    KINK,
    NONNEGATIVE,
    Interval,
    Operation,
    flat,
)

RECORDS = (
    # The square root of a sum of squares. At 0 it has a kink, with the subgradient 0, not an infinite slope.
    Operation(
        "root",
        "np.sqrt",
        lambda m, f, u, du: m.reciprocal_or_zero(f) / 2 * du,
        public=False,
        domain=NONNEGATIVE,
        monotonicity=INCREASING,
        inverse="np.square",
        range=NONNEGATIVE,
        curvature=CONCAVE,
        smoothness=KINK,
        label="norm",
    ),
    Operation(
        "reciprocal_or_zero", "numerics.reciprocal_or_zero", lambda m, f, u, du: -(f**2) * du, public=False
    ),
    # A product whose second factor is a logarithm.
    Operation(
        "times",
        "numerics.times",
        lambda m, f, a, b, da, db: m.times(da, b) + m.times(a, db),
        arguments=("a", "b"),
        public=False,
    ),
    # 1 from the knot on, and 0 before it. It picks the piece of a spline.
    Operation(
        "past_knot",
        "numerics.past_knot",
        flat,
        arguments=("x", "knot"),
        public=False,
        monotonicity=(INCREASING, DECREASING),
        range=Interval(0.0, 1.0),
        smoothness=JUMP,
        is_seam=True,
    ),
    Operation(
        "logaddexp",
        "numerics.logaddexp",
        lambda m, f, a, b, da, db: m.sigmoid(a - b) * da + m.sigmoid(b - a) * db,
        arguments=("a", "b"),
        public=False,
        monotonicity=INCREASING,
        curvature=CONVEX,
        fold="np.logaddexp",
    ),
)
