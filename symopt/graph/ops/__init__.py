"""The table of scalar operations: one record says all that the rest of symopt knows about each.

Importing it imports neither SciPy nor SymPy, which most runs never need for it.
"""

from symopt.graph.ops import elementary, nonsmooth, operators, special, stable, statistical
from symopt.graph.ops.algebra import Algebra
from symopt.graph.ops.record import Curvature, Interval, Monotonicity, Operation, Smoothness

__all__ = [
    "FUNCTIONS",
    "OPERATIONS",
    "Algebra",
    "Curvature",
    "Interval",
    "Monotonicity",
    "Operation",
    "Smoothness",
]

OPERATIONS: dict[str, Operation] = {
    record.name: record
    for module in (elementary, special, statistical, nonsmooth, operators, stable)
    for record in module.RECORDS
}

# Those that a problem may call by name.
FUNCTIONS: dict[str, Operation] = {name: record for name, record in OPERATIONS.items() if record.public}
