"""Stages: the targets of one depth, merged so that each pattern runs once over all its uses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from symopt.compiler.kernels import kernel_for
from symopt.compiler.staging import DenseBlock, Instance, Staging, Target
from symopt.compiler.terms import Places, Term, joined, total
from symopt.graph.expr import Expr, pick

# Uses at least this long keep their own slices and scalar constants; shorter ones are joined.
_SMALLEST_ALONE = 500


@dataclass(eq=False)
class Stage:
    """constant + linear @ z + dense blocks + terms, as a function of z[:start]."""

    start: int
    constant: np.ndarray
    linear: sparse.csr_array
    blocks: list[DenseBlock]
    terms: list[Term]
    nodes: Sequence[Expr] = ()  # whose entries a hidden stage holds, end to end

    @property
    def size(self) -> int:
        """The number of values that it computes."""
        return len(self.constant)

    @property
    def entries(self) -> slice:
        """Where its values stand in z."""
        return slice(self.start, self.start + self.size)

    @cached_property
    def _transposed(self) -> Any:
        return self.linear.T

    def value(self, z: np.ndarray) -> np.ndarray:
        """Its values, from the unknowns and the earlier stages in z."""
        values = self.constant + self.linear @ z[: self.start] if self.linear.nnz else self.constant.copy()
        for block in self.blocks:
            rows, columns = extent(block)
            values[rows] += block.weight * (block.matrix @ z[columns])
        for term in self.terms:
            (value,) = term.run(term.kernel.value, z, term.weight, term.rows.length == 1)
            term.rows.add(values, value, term.count)
        return values

    def pull_back(self, z: np.ndarray, seed: np.ndarray, adjoint: np.ndarray) -> None:
        """Adds the gradient of seed·value, with respect to z, to `adjoint`."""
        if self.linear.nnz:
            adjoint[: self.start] += self._transposed @ seed
        for block in self.blocks:
            rows, columns = extent(block)
            adjoint[columns] += (block.weight * seed[rows]) @ block.matrix
        for term in self.terms:
            factor = term.weight * seed[term.rows.selector]
            slopes = term.run(term.kernel.gradient, z, factor, term.has_scalar_variables)
            for k, slope in zip(term.kernel.slopes, slopes, strict=True):
                term.variables[k].add(adjoint, slope, term.count)


def extent(block: DenseBlock) -> tuple[slice, slice]:
    """The rows of its stage and the entries of z that a block covers."""
    height, width = block.matrix.shape
    return slice(block.row, block.row + height), slice(block.column, block.column + width)


def stages_for(outputs: list[Expr], unknowns: int) -> list[Stage]:
    """The hidden stages in order, then the output."""
    staging = Staging(outputs, unknowns)
    depths: dict[Expr, int] = {}
    levels: defaultdict[int, list[Target]] = defaultdict(list)
    nodes: defaultdict[int, list[Expr]] = defaultdict(list)
    for node in sorted(staging.hidden, key=lambda node: node.height):
        depths[node] = 1 + max((depths[source] for source in staging.hidden[node].inputs), default=0)
        levels[depths[node]].append(staging.hidden[node])
        nodes[depths[node]].append(node)
    groups = [levels[depth] for depth in sorted(levels)]
    renumbered = np.arange(staging.size)
    stages, start = [], unknowns
    for targets in [*groups, [staging.output]]:
        stages.append(_merge(targets, start, renumbered if groups else None))
        for target in targets if targets[0] is not staging.output else ():
            renumbered[target.offset : target.offset + target.size] = np.arange(start, start + target.size)
            start += target.size
    for depth, stage in zip(sorted(levels), stages, strict=False):
        stage.nodes = nodes[depth]
    return stages


def _merge(targets: Sequence[Target], start: int, renumbered: np.ndarray | None) -> Stage:
    def moved(places: np.ndarray) -> np.ndarray:
        return places if renumbered is None else renumbered[places]

    constant = np.zeros(sum(target.size for target in targets))
    linear: list[Any] = []
    blocks, row = [], 0
    groups: defaultdict[Any, list[tuple[int, Instance]]] = defaultdict(list)
    for target in targets:
        for use in target.constants:
            values = use.weight * pick(use.node.values, use.selection)  # type: ignore[attr-defined]
            np.add.at(constant, row + use.rows, total(values, use.count) if len(use.rows) == 1 else values)
        linear += [(row + rows, *rest) for rows, *rest in target.linear]
        for block in target.blocks:
            blocks.append(block._replace(row=row + block.row, column=int(moved(np.array(block.column)))))
        for instance in target.instances:
            alone = instance.use.count >= _SMALLEST_ALONE
            groups[instance.pattern, instance if alone else None].append((row, instance))
        row += target.size
    counts = [piece[3] for piece in linear]
    rows, columns, weights = (joined([piece[k] for piece in linear], counts, whole=True) for k in range(3))
    matrix = sparse.csr_array((weights, (rows.astype(np.intp), moved(columns.astype(np.intp)))), (row, start))
    matrix.eliminate_zeros()
    terms = [term for group in groups.values() if (term := _term(group, moved))]
    return Stage(start, constant, matrix, blocks, terms)


def _term(group: Sequence[tuple[int, Instance]], moved: Any) -> Term | None:
    instances = [instance for _, instance in group]
    first, counts = instances[0], [instance.use.count for instance in instances]
    kernel = kernel_for(first.pattern, len(first.variables), len(first.constants))
    weight = joined([instance.use.weight for instance in instances], counts)
    if not weight.any():
        return None
    kept = None if weight.all() else np.flatnonzero(weight)

    def column(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return pick(joined(arrays, counts), kept)

    return Term(
        kernel,
        sum(counts) if kept is None else len(kept),
        Places(column([row + instance.use.rows if row else instance.use.rows for row, instance in group])),
        pick(weight, kept),
        [
            Places(moved(column(places)))
            for places in zip(*(each.variables for each in instances), strict=True)
        ],
        [column(values) for values in zip(*(each.constants for each in instances), strict=True)],
        [instance.use.node for instance in instances],
    )
