"""The part that each channel plays: determined by an equation, or a control, which may enter linearly."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from symopt.graph.dynamics.channels import Channels
from symopt.graph.dynamics.nodes import incidences
from symopt.graph.expr import Apply, Expr, Fold, Implicit

_PIECEWISE_LINEAR = ("add", "neg", "abs", "max", "min", "select")


def matching(holds: Any, preference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equations, and as many channels for them to determine. `holds` has a row for each equation.

    Among the largest such sets, it takes the channels of the highest `preference`, which is at least 1.
    """
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    rows, count = holds.shape
    if not holds.nnz:
        return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
    most = preference.max() + 1.0
    costs = sparse.hstack(
        [holds.sign() * (most - preference), most * (rows + 1) * sparse.eye_array(rows)], "csr"
    )
    costs.eliminate_zeros()
    costs.indices, costs.indptr = costs.indices.astype(np.int32), costs.indptr.astype(np.int32)
    equations, channels = min_weight_full_bipartite_matching(costs)
    return equations[channels < count], channels[channels < count]


def in_curved_terms(nodes: Sequence[Expr], channels: Channels) -> np.ndarray:
    """Whether each channel may enter nonlinearly, with the others held. A kink does not count."""
    count = channels.count
    holds = incidences(nodes, channels.codes, 2 * count)
    is_curved = np.zeros(2 * count, dtype=bool)
    for node in nodes:
        if not isinstance(node, Apply | Fold | Implicit) or node not in holds:
            continue
        op = node.op if isinstance(node, Apply | Fold) else None
        if op in _PIECEWISE_LINEAR:
            continue
        if op == "mul" and isinstance(node, Apply):
            is_curved[(holds[node] > 1).nonzero()[1]] = True  # by two of the factors
            continue
        for arg in node.args[1:] if op == "div" else node.args:
            if arg in holds:
                is_curved[holds[arg].indices] = True
    return is_curved[:count]
