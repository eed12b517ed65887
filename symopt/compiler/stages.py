"""Stages: the targets of one depth, merged so that each pattern runs once over all its uses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from symopt.compiler.implicit_stage import ImplicitStage
from symopt.compiler.kernels import kernel_for
from symopt.compiler.stage import Stage
from symopt.compiler.staging import Instance, Staging, Target
from symopt.compiler.terms import Places, Term, joined, total
from symopt.graph.expr import Expr, Implicit, pick

# Uses at least this long keep their own slices and scalar constants; shorter ones are joined.
_SMALLEST_ALONE = 500


def stages_for(outputs: list[Expr], unknowns: int) -> list[Stage]:
    """The hidden stages in order, then the output."""
    staging = Staging(outputs, unknowns)
    depths: dict[Expr, int] = {}
    levels: defaultdict[tuple[int, int], list[Expr]] = defaultdict(list)
    inner = {member for members in staging.inside.values() for member in members}
    for k, node in enumerate(sorted(staging.hidden, key=lambda node: node.height), 1):
        if node not in inner:
            sources = staging.hidden[node].inputs - inner
            depths[node] = 1 + max((depths[source] for source in sources), default=0)
            levels[depths[node], k if node in staging.inside else 0].append(node)
    renumbered = np.arange(staging.size)
    stages, start = [], unknowns
    for level in sorted(levels):
        nodes = [*levels[level], *staging.inside.get(levels[level][0], ())]
        targets, end = [staging.hidden[node] for node in nodes], start
        for target in targets:
            renumbered[target.offset : target.offset + target.size] = np.arange(end, end + target.size)
            end += target.size
        is_implicit = nodes[0] in staging.inside
        stage = _merge(targets, start, end if is_implicit else start, renumbered)
        stage.nodes, start = nodes, end
        stages.append(_implicit(stage, staging, renumbered) if is_implicit else stage)
    return [*stages, _merge([staging.output], start, start, renumbered if stages else None)]


def _implicit(stage: Stage, staging: Staging, renumbered: np.ndarray) -> Stage:
    node, *members = stage.nodes
    assert isinstance(node, Implicit)
    depths: dict[Expr, int] = {}
    for member in sorted(members, key=lambda member: member.height):
        depths[member] = 1 + max((depths[source] for source in staging.hidden[member].inputs), default=0)
    inputs = renumbered[staging.arguments[node]]
    return ImplicitStage(**vars(stage), node=node, inputs=inputs, depth=max(depths.values(), default=0))


def _merge(targets: Sequence[Target], start: int, reach: int, renumbered: np.ndarray | None) -> Stage:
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
    matrix = _matrix_of(linear, (row, reach), moved) if linear else sparse.csr_array((row, reach))
    terms = [term for group in groups.values() if (term := _term(group, moved))]
    return Stage(start, constant, matrix, blocks, terms)


def _matrix_of(pieces: Sequence[Any], shape: tuple[int, int], moved: Any) -> sparse.csr_array:
    counts = [piece[3] for piece in pieces]
    rows, columns, weights = (joined([piece[k] for piece in pieces], counts, whole=True) for k in range(3))
    rows, columns = np.asarray(rows, np.intp), moved(np.asarray(columns, np.intp))
    is_in_order = (rows[1:] > rows[:-1]).all() and weights.all()  # one entry to a row, as an offset has
    if is_in_order:
        return sparse.csr_array((weights, columns, rows.searchsorted(np.arange(shape[0] + 1))), shape)
    matrix = sparse.csr_array((weights, (rows, columns)), shape)
    matrix.eliminate_zeros()
    return matrix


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
