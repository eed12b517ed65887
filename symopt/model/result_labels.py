"""The labels of a result's arrays, and their plain form in a saved result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from symopt.model.labels import LabelSet, Vocabulary

if TYPE_CHECKING:
    from symopt.model.numeric import Model

# For `variables`, `multipliers` and `shown`: the labels along each axis of each array that has any.
ResultLabels: TypeAlias = dict[str, dict[str, tuple[LabelSet, ...]]]


def labels_of(model: Model, shown: Mapping[str, Any]) -> ResultLabels | None:
    """The labels of a model's arrays, and of its `show` values at one point; None if there are none."""
    labels = {
        "variables": {block.name: block.axes for block in model.variable_blocks if block.labels},
        "multipliers": {
            block.name: block.axes for block in model.constraint_blocks if block.family or block.labels
        },
        "shown": getattr(shown, "axes", {}),
    }
    return labels if any(labels.values()) else None


def to_plain(labels: ResultLabels) -> dict[str, Any]:
    """Each set is written once, under `sets`, and each axis is the number of its set."""
    numbers: dict[object, int] = {}
    sets: list[dict[str, Any]] = []

    def number_of(axis: LabelSet) -> int:
        key = axis.name, axis.column_titles(), *(column.tobytes() for column in axis.columns)
        if numbers.setdefault(key, len(numbers)) == len(sets):
            sets.append({"name": axis.name, "titles": list(axis.column_titles()), "columns": axis.labels()})
        return numbers[key]

    plain = {
        kind: {name: [*map(number_of, axes)] for name, axes in arrays.items()}
        for kind, arrays in labels.items()
    }
    return {"sets": sets, **plain}


def from_plain(plain: Mapping[str, Any]) -> ResultLabels:
    """The inverse of `to_plain`."""
    vocabulary = Vocabulary()
    sets = [
        LabelSet(
            tuple(map(vocabulary.encode, each["columns"])),
            vocabulary,
            str(each["name"]),
            tuple(map(str, each["titles"])),
        )
        for each in plain["sets"]
    ]
    if any(
        len(each.titles) != each.arity or len({len(column) for column in each.columns}) != 1 for each in sets
    ):
        raise ValueError("a set is damaged")
    return {
        kind: {name: tuple(sets[number] for number in axes) for name, axes in plain[kind].items()}
        for kind in ("variables", "multipliers", "shown")
    }
