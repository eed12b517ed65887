"""Tables with labels: the members of a set from their columns, and the values of an array from their rows."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from symopt.errors import DataError
from symopt.language.data.labelled import LabelledTable
from symopt.language.data.labelled_layout import Expected, heading_labels
from symopt.language.data.request import listing
from symopt.lowering.matching import Match
from symopt.lowering.read_call import Column, ReadCall
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.model.labels import LabelSet, label_text


def members_in(call: ReadCall, scope: Scope) -> LabelSet:
    """The distinct labels in the columns that the call names, or in all of them."""
    table = _table(call, {}, scope)
    table.refuse_total()
    columns = [table.position(each) for each in call.columns] or table.layout.columns
    if call.columns == (1,) and columns[0] in table.layout.numeric and _has_text_before(columns[0], table):
        cause = "a first column with no header is not counted, so this set holds the numbers beside it"
        scope.declared.warn(call.node.span, f'{cause}; for its labels, write `read("{call.file}", "")`')
    rows = _kept_rows(call, table, scope)
    labels = _labels(table, columns, rows, scope)
    _require_labels(table, columns, rows, scope)
    for doubtful in filter(None, map(table.guessed_label, columns)):
        cause = f"{table.request.name} is not Unicode; as Windows-1252, it has the label `{doubtful}`"
        scope.declared.warn(call.node.span, f"{cause}; if that is wrong, save it as UTF-8")
    names = table.layout.names
    titles = tuple(names[k] for k in columns) if names and all(names[k] for k in columns) else ()
    return dataclasses.replace(labels, titles=titles, source=table.request.name).distinct()


def _has_text_before(column: int, table: LabelledTable) -> bool:
    return any(k not in (*table.layout.blank, *table.layout.numeric) for k in range(column))


def values_by_label(call: ReadCall, axes: Sequence[LabelSet], scope: Scope) -> Value:
    """The array over these axes: from a long table if the call names a column, and else from a wide one."""
    vocabulary, subscripts = scope.declared.vocabulary, sum(axis.arity for axis in axes)
    across = {} if call.columns else heading_labels(vocabulary.decode(np.unique(axes[-1].columns[-1])))
    table = _table(call, across, scope)
    names, rows = table.layout.names, _kept_rows(call, table, scope)
    headed = [Expected(across=across).label_of(name) for name in names]
    is_wide = any(label is not None for label in headed)
    if not (call.columns or is_wide) and _is_turned(call, axes, scope):
        turned = values_by_label(call, axes[::-1], scope)
        return Value(turned.array[0].T.ravel(), turned.shape[::-1], labels=tuple(axes))
    if not call.columns and not is_wide and len(table.layout.columns) not in (subscripts, subscripts + 1):
        fix = f"the headers are {listing([name for name in names if name])}; " if any(names) else ""
        cause = f"no header is a member of `{axes[-1].name}`"
        raise table.request.error(cause, f'{fix}for a long table, name the column: `read(file, "header")`')
    if is_wide:
        keys = _key_columns(call, table, axes, subscripts - 1, [], scope)
        values = [k for k in range(table.layout.width) if names[k] and k not in keys]
    else:
        values = [table.position(call.columns[0]) if call.columns else table.layout.columns[-1]]
        keys = _key_columns(call, table, axes, subscripts, values, scope)
    labels = _labels(table, keys, rows, scope).columns
    if is_wide:  # one row for each cell, as in a long table
        scope.allow(len(rows) * len(values), "this table", call.node.span)
        headers = vocabulary.encode([names[k] if headed[k] is None else headed[k] for k in values])
        labels = (*(np.tile(column, len(values)) for column in labels), np.repeat(headers, len(rows)))
    cells = _Cells(table, rows, values, Match(axes, LabelSet(labels, vocabulary)))
    cells.refuse_doubles()
    if call.default is None:
        cells.refuse_missing(is_wide, axes[-1])
        return cells.match.filled(cells.numbers(gaps=False))
    _require_labels(table, keys, rows, scope)
    for warning in cells.slips():
        scope.declared.warn(call.node.span, warning)
    numbers = cells.numbers(gaps=True)
    return cells.match.filled(np.where(np.isnan(numbers), call.default, numbers), call.default)


def _is_turned(call: ReadCall, axes: Sequence[LabelSet], scope: Scope) -> bool:
    """Whether the table has a column for each member of the first of two sets."""
    if [axis.arity for axis in axes] != [1, 1] or not len(axes[0]) or len(call.key) > 1:
        return False
    expected = Expected(across=heading_labels(scope.declared.vocabulary.decode(axes[0].columns[0])))
    try:
        headed = [expected.label_of(name) for name in _table(call, expected.across, scope).layout.names]
    except DataError:
        return False
    # A row that begins with a member is one of a long table with no header.
    return len(set(headed) - {None}) == len(axes[0]) and headed[0] is None


@dataclasses.dataclass
class _Cells:
    """The cells of some `rows` and `columns`, column after column, matched to the entries of an array."""

    table: LabelledTable
    rows: np.ndarray
    columns: list[int]
    match: Match

    def place(self, cell: int) -> tuple[int, int]:
        column, row = divmod(cell, len(self.rows))
        return self.rows[row], self.columns[column]

    def numbers(self, gaps: bool) -> np.ndarray:
        ends = np.searchsorted(self.match.used, np.arange(len(self.columns) + 1) * len(self.rows))
        parts = [
            self.table.numbers(
                column,
                self.rows
                if end - start == len(self.rows)
                else self.rows[self.match.used[start:end] - k * len(self.rows)],
                gaps,
            )
            for k, (column, start, end) in enumerate(zip(self.columns, ends, ends[1:], strict=False))
            if end > start
        ]
        return np.concatenate([np.zeros(0), *parts])

    def refuse_doubles(self) -> None:
        if doubled := self.match.doubled():
            (first, left), (second, right) = map(self.place, doubled[1][:2])
            if first == second:
                raise self.table.request.error(
                    f"columns {left + 1} and {right + 1} are both for `{doubled[0]}`", "keep one"
                )
            cause = f"`{doubled[0]}` is in row {self.table.row_numbers[first]} too"
            raise self.table.error(
                cause, "keep one of the rows, or add an axis for what tells them apart", second
            )

    def refuse_missing(self, is_wide: bool, last: LabelSet) -> None:
        request, fix = self.table.request, "add it, or give a `default=`"
        if is_wide and len(self.rows):
            wanted, headers = (
                LabelSet(each.columns[-1:], last.vocabulary).distinct() for each in (last, self.match.rows)
            )
            if missing := Match([wanted], headers).missing():
                names = [name for name in self.table.layout.names if name]
                listed = f"the headers are {listing(names)}"
                if names and missing[0].startswith(f"`{names[0]}`"):
                    listed = 'the first column is taken for labels, so name theirs, as in `key="name"`'
                raise request.error(
                    f"there is no column for {missing[0]}",
                    f"the nearest is `{missing[1]}`" if missing[1] else listed,
                )
        if missing := self.match.missing():
            if not len(self.match.used) and len(self.rows):
                found = label_text(self.match.rows.member(0))
                fix = f'the first row is for `{found}`, so name the columns of labels, as in `key=["a", "b"]`'
            raise request.error(
                f"there is no row for {missing[0]}", f"the nearest is `{missing[1]}`" if missing[1] else fix
            )

    def slips(self) -> list[str]:
        """With a default, a misspelt label would otherwise pass unseen."""
        name, found = self.table.request.name, []
        for cell, stranger, meant in self.match.near_misses():
            is_header = stranger in self.table.layout.names and len(self.columns) > 1
            place = "" if is_header else f", row {self.table.row_numbers[self.place(cell)[0]]}"
            found.append(
                f"{name}{place}: `{stranger}` is not in the set, so it is ignored; did you mean `{meant}`?"
            )
        if not found and len(self.rows) and not len(self.match.used):
            first = label_text(self.match.rows.member(0))
            found.append(
                f"{name}: no row is for a member, so every entry is the default; the first is for `{first}`"
            )
        return found


def _table(call: ReadCall, across: Mapping[str | float, str | float], scope: Scope) -> LabelledTable:
    expected = Expected([each for each in (*call.columns, *call.key) if isinstance(each, str)], across)
    return scope.declared.files.labelled(call.file, expected, call.options, scope.declared.max_entries)


def _labels(table: LabelledTable, columns: Sequence[int], rows: np.ndarray, scope: Scope) -> LabelSet:
    declared = scope.declared
    whole = [declared.files.labels(table, column, declared.vocabulary) for column in columns]
    return LabelSet(
        tuple(each if len(rows) == len(table) else each[rows] for each in whole), declared.vocabulary
    )


def _require_labels(table: LabelledTable, columns: Sequence[int], rows: np.ndarray, scope: Scope) -> None:
    labels = _labels(table, columns, rows, scope)
    for column, codes in zip(columns, labels.columns, strict=True):
        if "" in labels.vocabulary and len(empty := rows[codes == labels.vocabulary.encode([""])]):
            raise table.error(
                "the label is missing", 'fill it in, or write `missing="drop"`', empty[0], column
            )


def _kept_rows(call: ReadCall, table: LabelledTable, scope: Scope) -> np.ndarray:
    if not call.drops:
        return np.arange(len(table))
    named: set[Column] = {column for each in call.companions(scope) for column in (*each.columns, *each.key)}
    columns = [table.position(each) for each in named] or table.layout.columns
    return np.flatnonzero(~np.any([table.gaps(column) for column in columns], axis=0))


def _key_columns(
    call: ReadCall,
    table: LabelledTable,
    axes: Sequence[LabelSet],
    count: int,
    values: Sequence[int],
    scope: Scope,
) -> list[int]:
    """Those that `key` names; or those that the sets were read from; or else the first."""
    if call.key:
        if len(call.key) != count:
            cause = (
                f"`key` names {len(call.key)} column{'s' * (len(call.key) > 1)}, but the labels take {count}"
            )
            raise table.request.error(cause, "name one for each subscript" + ", but the last" * (not values))
        return [table.position(each) for each in call.key]
    names = table.layout.names
    titles = [
        title if axis.source == table.request.name else ""
        for axis in axes
        for title in axis.titles or [""] * axis.arity
    ]
    own = [names.index(title) for title in titles[:count] if title and title in names]
    if len(set(own) - set(values)) == count:
        return own
    first = [k for k in range(table.layout.width) if k not in table.layout.blank and k not in values]
    if first and first[0] not in table.layout.columns and len(first) > count > 0:
        # The column with no header holds the labels, unless it only numbers the rows, as pandas and R do.
        known = axes[0].columns[0]
        members = [
            np.isin(known, _labels(table, [k], np.arange(len(table)), scope).columns[0]).sum()
            for k in first[:2]
        ]
        first = first[int(members[1] >= members[0]) :]
    if len(first) < count:
        cause = f"the table needs {count} column{'s' * (count > 1)} of labels beside its values"
        raise table.request.error(
            cause, "to go by position, read it into a `param` with no set, and assign that"
        )
    return first[:count]
