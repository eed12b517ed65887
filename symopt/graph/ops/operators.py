"""What the language writes as operators: arithmetic, conditions and `if`."""

from typing import Any

from symopt.graph.ops.algebra import Algebra
from symopt.graph.ops.record import DECREASING, INCREASING, JUMP, KINK, NONNEGATIVE, Interval, Operation, flat


def _power_rule(m: Algebra, f: Any, a: Any, p: Any, da: Any, dp: Any) -> Any:
    return m.chain(m.times(p, m.pow(a, p - 1)), da) + m.times(f, m.log(a)) * dp


def _condition(
    name: str, numpy: str, latex: str | None = None, arguments: tuple[str, ...] = ("a", "b")
) -> Operation:
    return Operation(
        name,
        numpy,
        flat,
        arguments=arguments,
        public=False,
        range=Interval(0.0, 1.0),
        smoothness=JUMP,
        is_condition=True,
        accepts_infinity=True,
        latex=latex,
    )


RECORDS = (
    # A sum or a product may have any number of arguments.
    Operation("add", "numerics.add", None, arguments=("a", "b"), public=False, monotonicity=INCREASING),
    Operation("mul", "numerics.multiply", None, arguments=("a", "b"), public=False, fold="np.multiply"),
    Operation("neg", "numerics.negate", None, public=False, monotonicity=DECREASING),
    Operation("div", "np.divide", None, arguments=("a", "b"), public=False, accepts_infinity=True),
    # The exponent is a whole number, and part of the pattern.
    Operation("ipow", "np.power", None, arguments=("a", "p"), public=False),
    # A negative base has a real power only if the exponent is whole.
    Operation("pow", "np.power", _power_rule, arguments=("a", "p"), public=False, main_branch=NONNEGATIVE),
    Operation(
        "mod",
        "np.mod",
        lambda m, f, a, b, da, db: da - m.floor(a / b) * db,
        arguments=("a", "b"),
        public=False,
        smoothness=JUMP,
    ),
    # The branches are taken to meet where the condition changes.
    Operation(
        "select",
        "np.where",
        lambda m, f, holds, a, b, _, da, db: m.select(holds, da, db),
        arguments=("condition", "a", "b"),
        public=False,
        smoothness=KINK,
        accepts_infinity=True,
        label="if",
    ),
    _condition("=", "np.equal", "="),
    _condition("!=", "np.not_equal", r"\ne"),
    _condition("<", "np.less", "<"),
    _condition("<=", "np.less_equal", r"\le"),
    _condition(">", "np.greater", ">"),
    _condition(">=", "np.greater_equal", r"\ge"),
    _condition("and", "np.logical_and"),
    _condition("or", "np.logical_or"),
    _condition("not", "np.logical_not", arguments=("a",)),
)
