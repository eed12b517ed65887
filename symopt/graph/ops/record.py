"""What a record of the table holds."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple

_MODULES = {
    "np": "numpy",
    "operator": "operator",
    "special": "scipy.special",
    "numerics": "symopt.graph.ops.numerics",
}


class Interval(NamedTuple):
    """The numbers from `low` to `high`. A function may be infinite at an end, as log is at 0."""

    low: float
    high: float


REALS = Interval(-math.inf, math.inf)
NONNEGATIVE = Interval(0.0, math.inf)
NONPOSITIVE = Interval(-math.inf, 0.0)
WITHIN_ONE = Interval(-1.0, 1.0)


class Curvature(Enum):
    """The shape of a function over its whole domain, in all its arguments together."""

    UNKNOWN = auto()
    CONVEX = auto()
    CONCAVE = auto()


class Monotonicity(Enum):
    """How a function moves as one argument grows, over its whole domain. It may stay level."""

    UNKNOWN = auto()
    INCREASING = auto()
    DECREASING = auto()
    AWAY_FROM_ZERO = auto()  # it falls until the argument is 0 and then rises, as abs does


class Smoothness(Enum):
    """The worst that a solver meets inside the domain, poles apart."""

    SMOOTH = auto()
    KINK = auto()  # the slope jumps
    JUMP = auto()  # the value jumps


CONVEX, CONCAVE = Curvature.CONVEX, Curvature.CONCAVE
INCREASING, DECREASING = Monotonicity.INCREASING, Monotonicity.DECREASING
AWAY_FROM_ZERO = Monotonicity.AWAY_FROM_ZERO
KINK, JUMP = Smoothness.KINK, Smoothness.JUMP


@dataclass(frozen=True, eq=False)
class Operation:
    """A scalar function, applied entry by entry. Calling the record computes it on NumPy arrays.

    Proofs of convexity rest on these fields, so each must hold everywhere. The defaults claim nothing about
    its shape, and `tests/graph/test_ops.py` checks every claim numerically.
    """

    name: str
    # What computes it: "np.exp", "special.erf" (SciPy's) or "numerics.sigmoid" (ours), imported on first use.
    # An exported module calls the same function, and carries a copy of one that is ours.
    numpy: str
    # The differential df, from an `Algebra` m, the value f, the arguments, and then their differentials.
    # It is None for arithmetic, which is SymPy's own, and for what only a second derivative holds.
    differential: Callable[..., Any] | None
    _: KW_ONLY
    arguments: tuple[str, ...] = ("x",)  # their names, as a message about its use gives them
    public: bool = True  # whether a problem may call it by name

    # One value stands for every argument; a tuple has one for each.
    domain: Interval | tuple[Interval, ...] = REALS  # it has no real value outside
    monotonicity: Monotonicity | tuple[Monotonicity, ...] = Monotonicity.UNKNOWN
    range: Interval = REALS  # it takes no value outside
    curvature: Curvature = Curvature.UNKNOWN
    smoothness: Smoothness = Smoothness.SMOOTH

    # What undoes a monotone function of one argument, named as `numpy` is; for an even one, right of 0.
    inverse: str | None = None
    # Where the first argument is safe, if the domain has gaps elsewhere, as gamma's has below 0.
    main_branch: Interval | None = None
    # From the arguments, where a derivative is infinite, other than at the ends of the domain.
    singular: Callable[..., Any] | None = None
    # From an `Algebra` and the arguments, the smooth pieces of which it is the largest (if concave, least).
    pieces: Callable[..., Sequence[Any]] | None = None
    fold: str | None = None  # the NumPy ufunc whose `reduceat` applies it along an array
    is_logarithm: bool = False  # so that 0 times it is 0, even where it is infinite
    logarithm: str | None = None  # the operation that gives log(f), and stays finite where f underflows
    is_symmetric_cdf: bool = False  # so that 1 − f(u) is f(−u)
    is_seam: bool = False  # it switches between pieces that join smoothly, so its own jump is never met
    is_condition: bool = False  # its value is true or false
    accepts_infinity: bool = False  # whether an infinite constant beside a variable makes sense

    label: str | None = None  # what a user writes to get it, if that is not its name
    latex: str | tuple[str, str] | None = None  # its symbol, or what stands on each side of its argument
    sympy: str | None = None  # the name of the SymPy class that `from_sympy` turns into it

    def __call__(self, *arguments: Any) -> Any:
        return self._implementation(*arguments)

    @cached_property
    def _implementation(self) -> Callable[..., Any]:
        return resolve(self.numpy)

    def domain_of(self, position: int) -> Interval:
        """The domain of one argument, counting from 0."""
        return self.domain if isinstance(self.domain, Interval) else self.domain[position]

    def monotonicity_in(self, position: int) -> Monotonicity:
        """How it moves with one argument, counting from 0."""
        trend = self.monotonicity
        return trend if isinstance(trend, Monotonicity) else trend[position]

    def reduce_runs(self, values: Any, starts: Any) -> Any:
        """The operation folded over each run of `values`; the runs begin at `starts`."""
        assert self.fold, f"{self.name} does not fold"
        return resolve(self.fold).reduceat(values, starts)


def resolve(reference: str) -> Any:
    """The function that a reference such as "np.exp" names."""
    module, name = reference.split(".")
    return getattr(import_module(_MODULES[module]), name)


def flat(m: Any, f: Any, *arguments: Any) -> int:
    """The differential of a function that is constant between its jumps."""
    return 0
