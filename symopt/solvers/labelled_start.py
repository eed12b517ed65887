"""A start whose values have labels: they go to the entries with those labels, whatever their order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symopt.errors import ModelError
from symopt.lowering.matching import Match
from symopt.lowering.spelling import nearest_member
from symopt.lowering.supplied import copy_of_table, has_labels
from symopt.model import Model
from symopt.model.labels import LabelSet, label_text, product_of
from symopt.model.result_labels import ResultLabels, from_plain


def by_position(model: Model, start: Mapping[str, Any]) -> Mapping[str, Any]:
    """The same start, with each labelled array in the model's order. An entry left out keeps its own."""
    if isinstance(start.get("variables"), Mapping):
        return _from_saved(model, start) if start.get("labels") else start
    placed = dict(start)
    for block in model.variable_blocks:
        if block.labels and has_labels(start.get(block.name)):
            axes = block.axes
            table = copy_of_table(block.name, start[block.name], sum(axis.arity for axis in axes))
            match = Match(axes, table.encoded(product_of(axes).vocabulary, block.name))
            for stranger in map(match.rows.member, match.unused[:1]):
                cause = f"the start names `{block.name}[{label_text(stranger)}]`, which does not exist"
                raise ModelError(cause, fix=nearest_member(stranger, product_of(axes)))
            placed[block.name] = _overlaid(model.x0[block.entries], match, table.values)
    return placed


def _from_saved(model: Model, saved: Mapping[str, Any]) -> Mapping[str, Any]:
    """The sets may have gained or lost members since it was saved."""
    placed = {kind: dict(saved.get(kind) or {}) for kind in ("variables", "multipliers")}
    try:
        labels: ResultLabels = from_plain(saved["labels"]) if "sets" in saved["labels"] else saved["labels"]
        for block in model.variable_blocks:
            if block.labels and block.name in labels["variables"]:
                match = _matched(block.axes, labels["variables"][block.name])
                placed["variables"][block.name] = _overlaid(
                    model.x0[block.entries], match, saved["variables"][block.name]
                )
        for rows in model.constraint_blocks:
            if (rows.family or rows.labels) and rows.name in labels["multipliers"]:
                match = _matched(rows.axes, labels["multipliers"][rows.name])
                placed["multipliers"][rows.name] = _overlaid(
                    np.zeros(len(match.counts)), match, saved["multipliers"][rows.name]
                )
    except (LookupError, TypeError, ValueError, AttributeError):
        raise ModelError("the labels of the start do not fit its values, or this problem's arrays") from None
    return placed


def _matched(axes: Sequence[LabelSet], saved: Sequence[LabelSet]) -> Match:
    ours, theirs = product_of(axes), product_of(saved)
    if ours.arity != theirs.arity:
        raise ValueError("the subscripts differ")
    return Match(axes, LabelSet(tuple(map(ours.vocabulary.encode, theirs.labels())), ours.vocabulary))


def _overlaid(own: np.ndarray, match: Match, values: Any) -> np.ndarray:
    overlaid = own.astype(object)
    overlaid[match.entries] = np.ravel(values)[match.used]
    return overlaid
