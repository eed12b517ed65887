"""Determinants and linear systems of matrices that hold unknowns.

Each function takes a flat node of several n × n matrices, one after another and row by row.
"""

from __future__ import annotations

import numpy as np

from symopt.graph import build
from symopt.graph.expr import Defined, Expr, Implicit, LogDeterminant, Routine, Shared, Unknown
from symopt.graph.routines import expand_determinants, solve_systems

# Up to this size Cramer's rule is accurate enough, and gives plain formulas that every analysis can read.
LARGEST_BY_COFACTORS = 3


def _places(node: Expr, *shape: int) -> np.ndarray:
    return np.arange(node.size).reshape(-1, *shape)


def _at(node: Expr, places: np.ndarray) -> Expr:
    return build.gather(node, places.ravel())


def _product(*factors: tuple[Expr, np.ndarray]) -> Expr:
    """The product of nodes, each taken at places that broadcast together."""
    nodes, places = zip(*factors, strict=True)
    return build.multiply(*map(_at, nodes, np.broadcast_arrays(*places)))


def _sums(terms: Expr, length: int) -> Expr:
    return build.total(terms, np.arange(terms.size) // length, terms.size // length)


def _matmul(left: Expr, at_left: np.ndarray, right: Expr, at_right: np.ndarray) -> Expr:
    terms = _product((left, at_left[:, :, None, :]), (right, at_right.swapaxes(1, 2)[:, None]))
    return _sums(terms, at_left.shape[2])


def _cofactors(matrices: Expr, n: int) -> Expr:
    at = _places(matrices, n, n)
    if n == 2:
        return build.multiply(
            build.numbers(np.tile([1, -1, -1, 1], len(at))), _at(matrices, at[:, ::-1, ::-1])
        )

    def shifted(down: int, right: int) -> tuple[Expr, np.ndarray]:
        return matrices, np.roll(at, (-down, -right), (1, 2))

    return Shared(
        build.subtract(_product(shifted(1, 1), shifted(2, 2)), _product(shifted(1, 2), shifted(2, 1)))
    )


def determinant(matrices: Expr, n: int) -> Expr:
    """det A, with finite derivatives where A is singular too."""
    if n == 1:
        return matrices
    if n > LARGEST_BY_COFACTORS:
        return _large_determinant(matrices, n)
    first_row = _places(matrices, n, n)[:, 0]
    return _sums(_product((matrices, first_row), (_cofactors(matrices, n), first_row)), n)


def _large_determinant(matrices: Expr, n: int) -> Expr:
    """With the singular value decomposition of A at the point held fixed, let E = UᵀAV − diag(s).

    Then det A = det A₀ + Σ cᵢ·Eᵢᵢ + ½·Σ Cᵢⱼ·(Eᵢᵢ·Eⱼⱼ − Eᵢⱼ·Eⱼᵢ) + O(E³), where c and C are the products of
    all the singular values but one and but two. Nothing is divided, so a singular matrix is like any other.
    """
    at = _places(matrices, n, n)
    count, lengths = len(at), [1, n * n, n * n, n, n, n * n]
    width, a = sum(lengths), Unknown(at.ravel())
    own = Unknown(a.size + np.arange(count * width))
    value, u, v, s, c, pairs = np.split(_places(own, width), np.cumsum(lengths)[:-1], axis=1)
    u, v, pairs = (each.reshape(at.shape) for each in (u, v, pairs))
    diagonal = at.diagonal(axis1=1, axis2=2)
    rotated = _matmul(own, u.swapaxes(1, 2), _matmul(a, at, own, v), at)
    e = Shared(build.subtract(rotated, build.total(_at(own, s), diagonal.ravel(), a.size)))
    minors = build.subtract(
        _product((e, diagonal[:, :, None]), (e, diagonal[:, None])), _product((e, at), (e, at.swapaxes(1, 2)))
    )
    second = _sums(build.multiply(build.number(0.5), _at(own, pairs), minors), n * n)
    change = build.apply("add", _sums(_product((own, c), (e, diagonal)), n), second)
    residual = build.subtract(build.total(change, value.ravel(), own.size), own)
    routine = Routine(expand_determinants, (n,), matrices.size * n)
    return _at(Implicit(Defined.DETERMINANT, [matrices], residual, routine), value)


def log_determinant(matrices: Expr, n: int) -> Expr:
    """log det of the symmetric part, as the sum of the logarithms of Cholesky's pivots.

    They are all positive exactly where the matrix is positive definite, so it has no value elsewhere. Each is
    taken relative to its entry of the diagonal, so that the repair of a start at 0 sees the whole diagonal.
    """
    at = _places(matrices, n, n)
    rows, columns = np.triu_indices(n)  # only one triangle is kept
    halves = [_at(matrices, at[:, rows, columns]), _at(matrices, at[:, columns, rows])]
    rest: Expr = Shared(build.multiply(build.number(0.5), build.apply("add", *halves)))
    diagonal = _at(matrices, at.diagonal(axis1=1, axis2=2))
    logarithms = [_sums(build.apply("log", diagonal), n)]
    for size in range(n, 1, -1):
        at = _places(rest, size * (size + 1) // 2)
        rows, columns = np.triu_indices(size - 1)
        update = _product((rest, at[:, 1 + rows]), (rest, at[:, 1 + columns]))
        pivots = _at(rest, at[:, np.zeros_like(rows)])
        rest = Shared(build.subtract(_at(rest, at[:, size:]), build.apply("div", update, pivots)))
        pivot, entry = _places(rest, len(rows))[:, 0], _places(diagonal, n)[:, n - size + 1]
        logarithms.append(build.apply("log", build.apply("div", _at(rest, pivot), _at(diagonal, entry))))
    total = build.apply("add", *logarithms) if n > 1 else logarithms[0]
    return LogDeterminant(total, is_concave=matrices.degree <= 1)


def solution(matrices: Expr, right: Expr, n: int, columns: int) -> Expr:
    """The X of A @ X = B, where `right` holds a B of n rows for each A."""
    at, at_right = _places(matrices, n, n), _places(right, n, columns)
    if n <= LARGEST_BY_COFACTORS:
        scaled = _matmul(_cofactors(matrices, n), at.swapaxes(1, 2), right, at_right) if n > 1 else right
        return build.apply("div", scaled, _at(Shared(determinant(matrices, n)), at_right // (n * columns)))
    a, b = Unknown(at.ravel()), Unknown(at.size + at_right.ravel())
    residual = build.subtract(_matmul(a, at, Unknown(b.index + b.size), at_right), b)
    routine = Routine(solve_systems, (n, columns), matrices.size * n)
    return Implicit(Defined.SOLUTION, [matrices, right], residual, routine)
