"""What `kkt(condition=true)` reports: the spectrum of the KKT matrix, and the error of a solution."""

import math
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from symopt.linalg.factorisations import Factorisation
from symopt.linalg.matrices import EPS, dense, stored
from symopt.linalg.spectra import extreme_eigenvalue
from symopt.model import Vector
from symopt.solvers.qp import kkt_systems
from symopt.solvers.qp.kkt_systems import KKTSystem

_LARGEST_DENSE_SPECTRUM = 1500
_REFINEMENTS = 8


def diagnose(system: KKTSystem, right: Vector, solution: Vector | None) -> dict[str, Any]:
    """The entries for `result.details`. Without a `solution` there is no forward error."""
    system = system.in_double()
    factors, singular = _reference_factors(system)
    exact = not system.is_sparse or system.n + system.m <= _LARGEST_DENSE_SPECTRUM
    details = _spectrum(system) if exact else _estimated_spectrum(system, factors, singular)
    if solution is not None and factors is not None:
        details["forward_error"] = _forward_error(system, factors, right, solution)
    return details


def _reference_factors(system: KKTSystem) -> tuple[Factorisation | None, bool]:
    """Factors in double precision, and whether the matrix is singular."""
    direct = kkt_systems.ldl if system.has_dense_row else kkt_systems.lu
    for factorise in (direct, kkt_systems.regularised):
        try:
            return factorise(system), factorise is not direct
        except LinAlgError:
            continue
    return None, True


def _spectrum(system: KKTSystem) -> dict[str, Any]:
    matrix = dense(system.matrix)
    values = np.linalg.eigvalsh(matrix)
    # Scaling keeps the signs (Sylvester's law), and tells a small eigenvalue from a rounded zero.
    balanced = np.linalg.eigvalsh(matrix * np.outer(system.scales, system.scales))
    zero = len(values) ** 0.5 * 4 * EPS * np.abs(balanced).max()
    positive, negative = int((balanced > zero).sum()), int((balanced < -zero).sum())
    zeros = len(values) - positive - negative
    nearest = 0.0 if zeros else float(values[np.abs(values).argmin()])
    return _spectral_details(float(values[0]), float(values[-1]), nearest) | {
        "inertia": [positive, negative, zeros]
    }


def _estimated_spectrum(system: KKTSystem, factors: Factorisation | None, singular: bool) -> dict[str, Any]:
    matrix, size = system.matrix, system.n + system.m
    if not stored(matrix).any():
        return _spectral_details(0.0, 0.0, 0.0) | {"inertia": [0, 0, size]}
    inverse = None if singular or factors is None else factors.solve
    nearest = 1 / extreme_eigenvalue(inverse, size) if inverse else 0.0
    try:
        negative = kkt_systems.ldl(system).negative_pivots
    except LinAlgError:
        negative = None
    highest = extreme_eigenvalue(matrix.dot, size, "LA")
    lowest = nearest if negative == 0 else extreme_eigenvalue(matrix.dot, size, "SA")
    if math.isnan(lowest) and inverse:  # the negative eigenvalues are all near 0, so the inverse shows them
        lowest = 1 / extreme_eigenvalue(inverse, size, "SA")
    details = _spectral_details(lowest, highest, nearest) | {"spectrum": "estimated"}
    if negative is not None and not singular:  # the shifted pivots do not say how many eigenvalues are 0
        details["inertia"] = [size - negative, negative, 0]
    return details


def _spectral_details(lowest: float, highest: float, nearest: float) -> dict[str, Any]:
    return {
        "condition_number": float(np.fmax(-lowest, highest)) / abs(nearest) if nearest else math.inf,
        "lowest_eigenvalue": lowest,
        "highest_eigenvalue": highest,
        "eigenvalue_nearest_zero": nearest,
    }


def _forward_error(system: KKTSystem, factors: Factorisation, right: Vector, solution: Vector) -> float:
    """‖z − z*‖/‖z*‖, where z* is z refined with residuals in the machine's extended precision."""
    matrix, refined = system.matrix.astype(np.longdouble), solution.astype(np.longdouble)
    for _ in range(_REFINEMENTS):
        refined += factors.solve(right - matrix @ refined)
    return float(np.linalg.norm(solution - refined) / (np.linalg.norm(refined) or 1.0))
