"""Sets and labelled values that the caller gives: lists, dicts, and pandas' objects."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from symopt.errors import ModelError
from symopt.lowering.matching import Match
from symopt.lowering.values import Value
from symopt.model.labels import LabelSet, Vocabulary, label_text


class Columns(NamedTuple):
    """A copy of what the caller gave, which the caller may go on to change. It pickles without pandas."""

    labels: tuple[np.ndarray, ...]  # a column for each place of a tuple
    values: np.ndarray | None = None  # None for a set

    def encoded(self, vocabulary: Vocabulary, name: str) -> LabelSet:
        """Its labels, in a problem's vocabulary."""
        try:
            return LabelSet(tuple(map(vocabulary.encode, self.labels)), vocabulary, name)
        except ModelError as error:
            raise ModelError(f"in the value for `{name}`, {error.cause}") from None


def copy_of_set(name: str, given: Any) -> Columns:
    """From a list, an array, a pandas index, the rows of a DataFrame, or the keys of a dict."""
    if isinstance(given, Columns):
        return given
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise ModelError(f"the value for `set {name}` must be a list of members, not {repr(given)[:60]}")
    if isinstance(given, set | frozenset):  # whose order would change from run to run
        given = sorted(
            given,
            key=lambda member: (0, member, "") if isinstance(member, int | float) else (1, 0, repr(member)),
        )
    return Columns(_label_columns(name, given))


def has_labels(given: Any) -> bool:
    """Whether a caller's value is a dict, a Series or a DataFrame."""
    is_dict = isinstance(given, Mapping) and not hasattr(given, "tocsr")
    return is_dict or isinstance(given, Columns) or (hasattr(given, "index") and hasattr(given, "to_numpy"))


def copy_of_table(name: str, given: Any, subscripts: int) -> Columns:
    """A row for each value. The columns of a DataFrame, or the keys of inner dicts, are the last labels."""
    if isinstance(given, Columns):
        return given
    if isinstance(given, Mapping):
        pairs = list(_flattened(given, ()))
        labels, values = _label_columns(name, [key for key, _ in pairs]), [value for _, value in pairs]
    else:
        labels, values = _label_columns(name, given.index), given.to_numpy(na_value=np.nan, dtype=object)
        if given.ndim == 2 and (len(labels) < subscripts or given.shape[1] != 1):
            across = [np.tile(column, len(given)) for column in _label_columns(name, given.columns)]
            labels = (*(np.repeat(column, given.shape[1]) for column in labels), *across)
    if len(values) and len(labels) != subscripts:
        cause = f"`{name}` takes {subscripts} label{'s' * (subscripts > 1)} for a value, not {len(labels)}"
        raise ModelError(cause, fix="put the labels in the keys or the index")
    return Columns(
        labels if len(values) else (np.zeros(0),) * subscripts, np.array(values, dtype=object).ravel()
    )


def matched(name: str, table: Columns, axes: Sequence[LabelSet], vocabulary: Vocabulary) -> Value:
    """The array that has each value at its labels. Values with other labels are ignored."""
    assert table.values is not None
    match = Match(axes, table.encoded(vocabulary, name))
    if doubled := match.doubled():
        raise ModelError(f"the value for `{name}` has `{doubled[0]}` twice", fix="keep one of them")
    if missing := match.missing():
        fix = "to go by position, give a list or an array" if not len(match.used) else None
        fix = f"the nearest is `{missing[1]}`" if missing[1] else fix
        raise ModelError(f"the value for `{name}` has nothing for {missing[0]}", fix=fix)
    try:
        numbers = table.values[match.used].astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"the value for `{name}` must have one real number for each label") from None
    if np.isnan(numbers).any():
        member = label_text(match.rows.member(match.used[np.isnan(numbers).argmax()]))
        raise ModelError(f"the value for `{name}[{member}]` is NaN or missing", fix="fill that entry")
    return match.filled(numbers)


def _flattened(given: Mapping[Any, Any], outer: tuple[Any, ...]) -> Iterable[tuple[tuple[Any, ...], Any]]:
    for key, value in given.items():
        labels = (*outer, *key) if isinstance(key, tuple) else (*outer, key)
        if has_labels(value):
            yield from _flattened(value, labels)
        else:
            yield labels, value if np.ndim(value) == 0 else "an array"


def _label_columns(name: str, given: Any) -> tuple[np.ndarray, ...]:
    if getattr(given, "nlevels", 1) > 1:
        return tuple(np.array(given.get_level_values(k)) for k in range(given.nlevels))
    array = np.array(given) if hasattr(given, "__array__") else np.fromiter(given, object)
    if array.ndim == 2:
        return tuple(array.T)
    lengths = (
        {len(each) if isinstance(each, tuple | list) else 0 for each in array}
        if array.dtype == object
        else {0}
    )
    if array.ndim != 1 or len(lengths) > 1:
        raise ModelError(f"the labels given for `{name}` must be all single, or all tuples of one length")
    return (
        tuple(np.fromiter(column, object) for column in zip(*array, strict=True))
        if any(lengths)
        else (array,)
    )
