"""Saddle-point systems [H + diag(p), Jᵀ; J, −diag(d)], factorised again and again on one pattern."""

from __future__ import annotations

from symopt.limits import check_entries
from symopt.linalg.matrices import Matrix, stored
from symopt.linalg.saddle_interface import Inertia, SaddleSolver

__all__ = ["Inertia", "SaddleSolver", "saddle_solver"]

_LARGEST_SMALL = 350


def saddle_solver(hessian: Matrix, jacobian: Matrix, equalities: int, max_entries: int) -> SaddleSolver:
    """Dense when the system is small or full once its inequality rows are eliminated; else sparse."""
    order = hessian.shape[0] + equalities
    filled = stored(hessian).size + 2 * stored(jacobian).size
    if order <= _LARGEST_SMALL or filled >= 0.1 * (hessian.shape[0] + jacobian.shape[0]) ** 2:
        from symopt.linalg.dense_saddle import DenseSaddle

        check_entries(order**2, max_entries, "a dense factorisation")
        return DenseSaddle()
    from symopt.linalg.sparse_saddle import SparseSaddle

    return SparseSaddle.for_pattern(hessian, jacobian)
