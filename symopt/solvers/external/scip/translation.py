"""The expression graph as formulas for SCIP."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from symopt.graph.analysis.intervals import Bounds, enclose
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
    is_op,
)
from symopt.graph.ops import OPERATIONS
from symopt.solvers.external.scip.formulas import Extras, Formulas, Untranslatable
from symopt.solvers.external.scip.functions import (
    FORMS,
    NEAR_ZERO,
    WRITTEN_ONCE,
    Call,
    maximum,
    times_logarithm,
)

_MOST_ENTRIES = 2_000_000  # of all the nodes together: more than SCIP could presolve in minutes


class Translation:
    """The `formulas` and `bounds` of each root, in the given `unknowns` and the `extras`, within `box`."""

    def __init__(
        self, roots: Sequence[Expr], unknowns: Formulas, box: Bounds, extras: Extras | None = None
    ) -> None:
        self.extras = extras or Extras()
        self._unknowns = unknowns
        trees = _with_fold_trees(roots)
        nodes = bottom_up(trees)
        if sum(node.matrix.size if isinstance(node, MatVec) else node.size for node in nodes) > _MOST_ENTRIES:
            raise Untranslatable("the problem is too large for SCIP")
        self._bounds = enclose(trees, *box)
        self._optional = _in_branches(nodes)
        uses = Counter(arg for node in nodes if not isinstance(node, Fold) for arg in node.args)
        self._formulas: dict[Expr, Formulas] = {}
        for node in nodes:
            written = self._written(node).spread(node.size)
            self._formulas[node] = self.extras.repeatable(written) if uses[node] > 1 else written
        self.bounds = [self._bounds[root] for root in roots]
        self.formulas = [self._formulas[root] for root in roots]

    def _written(self, node: Expr) -> Formulas:
        args = [self._formulas[arg] for arg in node.args]
        if isinstance(node, Constant):
            return Formulas.of(node.values)
        if isinstance(node, Unknown):
            return self._unknowns[node.index]
        if isinstance(node, Gather):
            return self.extras.repeatable(args[0])[node.index]
        if isinstance(node, MatVec):
            matrix = sparse.coo_array(node.matrix)
            return (self.extras.repeatable(args[0])[matrix.col] * matrix.data).sums(matrix.row, node.size)
        if isinstance(node, Scatter):
            parts = [arg.spread(len(rows)).texts for arg, rows in zip(args, node.rows, strict=True)]
            rows = np.concatenate([np.zeros(0, dtype=np.intp), *node.rows])
            return Formulas(np.concatenate([np.zeros(0, dtype=object), *parts])).sums(rows, node.size)
        if isinstance(node, Fold):
            return self._formulas[node.tree]
        if isinstance(node, Implicit):
            return self._defined(node, args)
        return self._applied(node, args) if isinstance(node, Apply) else args[0]

    def _defined(self, node: Implicit, args: list[Formulas]) -> Formulas:
        """Extra unknowns that satisfy the node's equations."""
        if node.kind is Defined.DETERMINANT or node in self._optional:
            place = " in a branch of an `if`" * (node in self._optional)
            raise Untranslatable(f"SCIP cannot take {node.kind.value}{place}")
        own = self.extras.new(self._bounds[node])
        local = Formulas(np.concatenate([*(self.extras.repeatable(arg).texts for arg in args), own.texts]))
        box = Bounds(*np.hstack([self._bounds[each] for each in (*node.args, node)]))
        self.extras.require(own, Translation([node.residual], local, box, self.extras).formulas[0])
        return own

    def _applied(self, node: Apply, args: list[Formulas]) -> Formulas:
        call = Call(node, self._bounds[node], [self._bounds[arg] for arg in node.args], self.extras)
        if node.op not in FORMS and node.op != "times":
            raise call.refuse(f"uses `{node.op}`, which SCIP lacks")
        is_once = node.op in WRITTEN_ONCE
        args = [arg if is_once and len(arg) == node.size else self.extras.repeatable(arg) for arg in args]
        if node in self._optional:
            args = _kept_in_domain(call, args)
        if node.op == "times":
            return times_logarithm(
                call, args[0], self._formulas[(node.args[1].args or node.args)[0]], args[1]
            )
        return FORMS[node.op](call, *args)


def _with_fold_trees(roots: Sequence[Expr]) -> list[Expr]:
    return [*roots, *(node.tree for node in bottom_up(roots) if isinstance(node, Fold))]


def _in_branches(nodes: list[Expr]) -> set[Expr]:
    """The nodes under a branch of an `if`. A point at which one has no value may still be feasible."""
    branches = [arg for node in nodes if is_op(node, "select") for arg in node.args[1:]]
    return set(bottom_up(branches))


def _kept_in_domain(call: Call, args: list[Formulas]) -> list[Formulas]:
    """SCIP requires every formula to have a value, so a function in a branch is continued as a constant."""
    op, first, last = call.node.op, call.args[0], call.args[-1]
    record, is_power = OPERATIONS[op], op in ("pow", "ipow")
    divides = (op in ("div", "mod") and last.holds_zero()) | (is_power & first.holds_zero() & (last.low < 0))
    if np.any(divides):
        raise call.refuse("may divide by 0 in a branch of an `if`")
    low, high = record.domain_of(0)
    if op == "pow" and (last.low % 1).any():
        low = np.where(last.low % 1, 0, -np.inf)  # type: ignore[assignment]
    low += NEAR_ZERO * record.is_logarithm
    kept = call.extras.repeatable(args[0])
    kept = maximum(kept, low).where(first.low < low, kept)
    return [(-maximum(-kept, -high)).where(first.high > high, kept), *args[1:]]
