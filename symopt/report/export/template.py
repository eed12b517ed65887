"""The text that every exported module begins and ends with."""

HEAD = '''"""An optimisation problem and its derivatives, exported by symopt. It needs only NumPy and SciPy.

    minimise objective(x)  subject to  lower <= x <= upper
                                       constraint_lower <= constraints(x) <= constraint_upper

Run this file to solve the problem, or import it and hand the functions to any solver.
"""

import base64
import functools
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse'''

INTERFACE = '''def objective(x):
    """To be minimised: the problem's own objective is `sense` times this."""
    return float(objective_chain().value(x)[0])


def gradient(x):
    return objective_chain().gradient(x)


def constraints(x):
    return constraint_chain().value(x)


def jacobian(x):
    return constraint_chain().jacobian(x)


def hessian(x, multipliers=None):
    """The whole symmetric Hessian of objective + multipliers @ constraints."""
    result = objective_chain().hessian(x, [1.0])
    return result if multipliers is None else result + constraint_chain().hessian(x, multipliers)


def unpack(x):
    """The flat vector by variable: a float for a scalar, else an array of the declared shape."""
    x = np.array(x, dtype=float).ravel()
    return {
        name: x[start : start + math.prod(shape)].reshape(shape) if shape else float(x[start])
        for name, (start, shape) in variables.items()
    }


def solve(method=None, start=None, **options):
    """The result of scipy.optimize.minimize, which takes `options` as its own."""
    from scipy import optimize

    rows = len(constraint_lower)
    if method is None:
        method = "L-BFGS-B" if not rows else "SLSQP" if len(x0) + rows <= 500 else "trust-constr"
    method = method.lower()
    arguments = {"jac": gradient}
    if method in ("trust-constr", "newton-cg", "trust-ncg", "trust-krylov"):
        arguments["hess"] = hessian
    if np.isfinite(lower).any() or np.isfinite(upper).any():
        arguments["bounds"] = optimize.Bounds(lower, upper)
    equal = constraint_lower == constraint_upper
    kinds = [np.flatnonzero(kind) for kind in (equal, ~equal) if kind.any()]
    arguments["constraints"] = [_scipy_constraint(kind, method == "trust-constr") for kind in kinds]
    defaults = {
        "l-bfgs-b": {"maxiter": 100_000, "maxfun": 200_000, "ftol": 1e-15, "gtol": 1e-8},
        "slsqp": {"maxiter": 1000, "ftol": 1e-10},
        "trust-constr": {"maxiter": 3000},
    }
    options = defaults.get(method, {}) | options
    start = x0 if start is None else start
    return optimize.minimize(objective, start, method=method, options=options, **arguments)


def _scipy_constraint(rows, second_order):
    from scipy import optimize

    def curvature(x, multipliers):
        return constraint_chain().hessian(x, np.bincount(rows, multipliers, len(constraint_lower)))

    if second_order:
        derivatives = {"jac": lambda x: jacobian(x)[rows], "hess": curvature}
    else:
        derivatives = {"jac": lambda x: jacobian(x)[rows].toarray()}
    limits = constraint_lower[rows], constraint_upper[rows]
    return optimize.NonlinearConstraint(lambda x: constraints(x)[rows], *limits, **derivatives)'''

MAIN = """if __name__ == "__main__":
    import sys

    sys.stdout.reconfigure(errors="backslashreplace")
    np.set_printoptions(threshold=20)
    result = solve()
    print(result.message)
    print("objective =", sense * result.fun)
    for name, value in unpack(result.x).items():
        print(name, "=", value)
    sys.exit(0 if result.success else 1)"""
