"""Evaluates expressions node by node: slower than kernels, but it can say which operation failed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symopt.graph.expr import (
    Apply,
    Constant,
    Defined,
    Expr,
    Fold,
    Gather,
    Implicit,
    MatVec,
    Scatter,
    Unknown,
    bottom_up,
    pick,
    spread,
)
from symopt.graph.ops import OPERATIONS, Smoothness

Values = dict[Expr, np.ndarray]

LOG_OF_ZERO = "it is the logarithm of 0"


def evaluate_all(roots: Sequence[Expr], x: np.ndarray) -> Values:
    """The value at x of each root and of every node under them."""
    values: Values = {}
    with np.errstate(all="ignore"):
        for node in bottom_up(roots):
            values[node] = _value(node, [values[arg] for arg in node.args], x)
    return values


def _value(node: Expr, args: list[np.ndarray], x: np.ndarray) -> np.ndarray:
    if isinstance(node, Constant):
        return node.values
    if isinstance(node, Unknown):
        return x[node.index]
    if isinstance(node, Apply):
        return OPERATIONS[node.op](*args)
    if isinstance(node, Gather):
        return args[0][node.index]
    if isinstance(node, MatVec):
        return node.matrix @ args[0]
    if isinstance(node, Fold):
        return OPERATIONS[node.op].reduce_runs(args[0], np.searchsorted(node.rows, np.arange(node.size)))
    if isinstance(node, Implicit):
        return node.routine(np.concatenate([np.zeros(0), *args]))
    if isinstance(node, Scatter):
        result = np.zeros(node.size)
        for rows, part in zip(node.rows, args, strict=True):
            np.add.at(result, rows, spread(part, len(rows)))
        return result
    return args[0]


def explain_failure(roots: Sequence[Expr], x: np.ndarray) -> str | None:
    """The first operation with no finite value at x, or else one with no finite slope."""
    values = evaluate_all(roots, x)
    for root in roots:
        if not (finite := np.isfinite(values[root])).all():
            node, entry = _culprit(root, int(finite.argmin()), values)
            if isinstance(node, Implicit):
                return _explain_implicit(node, entry, values)
            if not isinstance(node, Apply):
                return _sentence(node, f"overflows double precision{_where(node, entry)}")
            arguments = [float(pick(values[arg], np.array([entry]))[0]) for arg in node.args]
            return _sentence(
                node, explain(node.op, arguments, float(values[node][entry]), _where(node, entry))
            )
    for node in values:
        if isinstance(node, Apply) and (singular := _singular(node, values)).any():
            entry = int(singular.argmax())
            argument = pick(values[node.args[0]], np.array([entry]))[0]
            return _sentence(
                node, f"has no finite derivative{_where(node, entry)}: its argument is {argument:.6g}"
            )
    return None


def _explain_implicit(node: Implicit, entry: int, values: Values) -> str:
    """For a node whose arguments are finite. In a recurrence, one step is the first to fail."""
    if node.kind is Defined.SOLUTION:
        return _sentence(node, "is undefined: its matrix is singular")
    own, inputs = values[node], [values[arg] for arg in node.args]
    if node.kind is Defined.RECURRENCE:
        inside = evaluate_all([formulas := node.residual.args[0]], np.concatenate([*inputs, own]))
        broken = np.flatnonzero(~np.isfinite(own))
        for first in (broken[0], broken[-1]):  # it may run either way
            step, at = _culprit(formulas, int(first), inside)
            if isinstance(step, Apply):
                arguments = [float(pick(inside[arg], np.array([at]))[0]) for arg in step.args]
                if np.isfinite(arguments).all():
                    return _sentence(
                        step, explain(step.op, arguments, float(inside[step][at]), _where(step, at))
                    )
    return _sentence(node, f"is not a finite number{_where(node, entry)}")


def explain(op: str, arguments: Sequence[float], outcome: float, where: str) -> str:
    """Why an operation on these numbers is not finite, as the rest of a sentence about it."""
    first, last = (f"{argument:.6g}" for argument in (arguments[0], arguments[-1]))
    if op in ("div", "mod") and arguments[1] == 0:
        return f"is undefined{where}: it divides {first} by zero"
    if OPERATIONS[op].is_logarithm and arguments[0] == 0:
        return f"is infinite{where}: {LOG_OF_ZERO}"
    if op in ("pow", "ipow"):
        operation = f"it raises {first} to the power {last}"
    elif op in ("add", "mul", "div"):
        operation = f"its operands are {', '.join(f'{argument:.6g}' for argument in arguments[:4])}"
    else:
        operation = f"`{op}` is given {', '.join(f'{argument:.6g}' for argument in arguments)}"
    if math.isnan(outcome):
        return f"is not a real number{where}: {operation}"
    return f"overflows double precision{where}: {operation}"


def _where(node: Expr, entry: int) -> str:
    """A step inside a reduction has the reduction's origin, but not its entries."""
    return node.origin.describe(entry) if node.origin and node.origin.size == node.size else ""


def _sentence(node: Expr, predicate: str) -> str:
    subject = node.origin.subject if node.origin else "a sum"
    return f"{subject} {predicate}"


def _culprit(node: Expr, entry: int, values: Values) -> tuple[Expr, int]:
    """Follows a value that is not finite down to the operation that made it from finite ones."""
    while True:
        for arg, entries in _sources(node, entry, values):
            broken = entries[~np.isfinite(values[arg][entries])]
            if len(broken) and arg.args:
                node, entry = arg, int(broken[0])
                break
        else:
            return node, entry


def _sources(node: Expr, entry: int, values: Values) -> list[tuple[Expr, np.ndarray]]:
    """The entries of its arguments that one entry of a node is computed from."""
    if isinstance(node, Gather):
        return [(node.args[0], node.index[[entry]])]
    if isinstance(node, MatVec | Implicit):
        return [(arg, np.arange(arg.size)) for arg in node.args]
    if isinstance(node, Fold):
        return [(node.args[0], np.flatnonzero(node.rows == entry))]
    if isinstance(node, Scatter):
        pairs = zip(node.args, node.rows, strict=True)
        return [(part, np.flatnonzero(rows == entry) % max(1, part.size)) for part, rows in pairs]
    args = node.args
    if isinstance(node, Apply) and node.op == "select":
        args = (args[1],) if values[args[0]][entry % args[0].size] else (args[2],)
    return [(arg, np.array([entry % arg.size])) for arg in args]


def _singular(node: Apply, values: Values) -> np.ndarray:
    """The entries at which a first or second derivative of the operation is infinite."""
    record, arguments = OPERATIONS[node.op], [values[arg] for arg in node.args]
    if node.op == "pow" and node.args[0].degree:  # the answer depends on which arguments vary
        base, power = arguments
        return ((base == 0) & (power < 2) & (power % 1 != 0)) | ((base < 0) & (node.args[1].degree > 0))
    found = np.zeros(node.size, dtype=bool)
    if record.singular:
        found |= record.singular(*arguments)
    if record.smoothness is Smoothness.SMOOTH:
        for position, argument in enumerate(arguments):
            found |= np.isfinite(argument) & np.isin(argument, record.domain_of(position))
    return found
