"""Forms that `graph.build` puts in place of what was written, as they stay finite where it would not."""

from symopt.graph.ops.record import CONCAVE, CONVEX, INCREASING, KINK, NONNEGATIVE, Interval, Operation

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
    Operation(
        "sigmoid",
        "numerics.sigmoid",
        lambda m, f, u, du: f * m.sigmoid(-u) * du,
        public=False,
        monotonicity=INCREASING,
        inverse="special.logit",
        range=Interval(0.0, 1.0),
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
