"""Cuts an expression down to some of its entries, so that the others cost nothing to evaluate."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from symopt.graph import build
from symopt.graph.expr import Apply, Expr, Gather, MatVec, Scatter, Shared


def subsample(root: Expr, entries: np.ndarray) -> Expr:
    """root[entries], with the selection moved down to the data. It recurses as deep as the graph is."""
    made: dict[tuple[Expr, bytes], Expr] = {}

    def cut(node: Expr, wanted: np.ndarray) -> Expr:
        if node.size == 1:
            return node
        if (key := (node, wanted.tobytes())) not in made:
            made[key] = rebuilt(node, wanted)
        return made[key]

    def full(node: Expr, wanted: np.ndarray) -> Expr:
        return build.gather(node, np.zeros_like(wanted)) if node.size == 1 else cut(node, wanted)

    def rebuilt(node: Expr, wanted: np.ndarray) -> Expr:
        if isinstance(node, Apply | Shared):
            return node.with_args([cut(arg, wanted) for arg in node.args])
        if isinstance(node, Gather):
            return full(node.args[0], node.index[wanted])
        if isinstance(node, MatVec):
            matrix = sparse.csr_array(node.matrix) if sparse.issparse(node.matrix) else node.matrix
            return MatVec(matrix[wanted], node.args[0])
        if isinstance(node, Scatter):
            distinct, back = np.unique(wanted, return_inverse=True)
            kept = [(part, rows, np.flatnonzero(np.isin(rows, distinct))) for part, rows in _parts(node)]
            parts = [cut(part, terms) for part, _, terms in kept if len(terms)]
            places = [np.searchsorted(distinct, rows[terms]) for _, rows, terms in kept if len(terms)]
            return Gather(Scatter(len(distinct), parts, places), back)
        return build.gather(node, wanted)

    return full(root, entries)


def _parts(node: Scatter) -> list[tuple[Expr, np.ndarray]]:
    return list(zip(node.args, node.rows, strict=True))
