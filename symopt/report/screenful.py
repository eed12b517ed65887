"""Fits the entries of a result into a screenful: which are listed, which summarised, which left out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from symopt.model.blocks import ConstraintBlock, VariableBlock
from symopt.model.labels import label_text
from symopt.report.entries import (
    Entries,
    State,
)
from symopt.report.numbers import Precision
from symopt.report.tables import WIDTH, Table, shorten

_LONGEST_NAME, _LONGEST_WITH_LABELS = 28, 40
_FEWEST_IN_PART = 3  # fewer entries say less than the range of them all
_GRID_WIDTH = WIDTH - 2 - _LONGEST_NAME


@dataclass
class Section:
    """The items of one table, and the short forms chosen for them."""

    header: tuple[str, ...]
    items: Sequence[Entries]
    cells: Callable[[Entries, int], list[str]]  # what follows the name of one entry
    tally: Callable[[np.ndarray], str]  # what follows the summary of many
    # Some of an item's entries, and the rest in words.
    parts: dict[Entries, tuple[np.ndarray, str]] = field(default_factory=dict)
    lines: dict[Entries, list[list[str]]] = field(default_factory=dict)  # a set, or a matrix by its rows
    has_long_names: bool = False  # for a page, which is wider than a screen

    def rows_for(self, item: Entries) -> int:
        if item in self.lines:
            return len(self.lines[item])
        return len(self.parts[item][0]) + 1 if item in self.parts else item.values.size


def fitted_tables(
    sections: Sequence[Section], others: int, rows: int, precision: Precision
) -> tuple[list[Table], int]:
    """The variables, constraints and shown values, and what they leave of `rows` to some `others` rows."""
    for section, share in zip(sections, _share(rows, _sizes(sections, others)), strict=False):
        _leave_out_zeros(section, share)
    *shares, for_others = _share(rows, _sizes(sections, others))
    for k in (2, 0):  # what the file asks to be shown comes first
        shares[k] += _open_by_rows(sections[k], shares[k], rows - sum(shares) - for_others, precision)
    shares[0] += _open_in_part(sections[0], shares[0], rows - sum(shares) - for_others)
    tables = [table_of(section, share, precision) for section, share in zip(sections, shares, strict=True)]
    return tables, for_others


def _sizes(sections: Sequence[Section], others: int) -> list[list[int]]:
    return [[section.rows_for(item) for item in section.items] for section in sections] + [[1] * others]


def _leave_out_zeros(section: Section, share: int) -> None:
    """An array that is too long to list, and is mostly zeros, lists its other entries."""
    items = _select(section, share)[0]
    for item, is_whole in zip(items, _opened(section, items, share), strict=True):
        is_wanted = item.is_labelled or not isinstance(item.block, ConstraintBlock)
        if is_wanted and not is_whole and 0 < len(nonzero := item.nonzero()) <= item.values.size / 2:
            zeros = item.values.size - len(nonzero)
            section.parts[item] = nonzero, f"the other {zeros:,} are 0" if zeros > 1 else "the other is 0"


def _open_by_rows(section: Section, share: int, spare: int, precision: Precision) -> int:
    """Gives spare rows to the matrices that fit in them whole, and says how many those took."""
    items, taken = _select(section, share)[0], 0
    for item, is_whole in zip(items, _opened(section, items, share), strict=True):
        block, values = item.block, item.values
        if is_whole or values.ndim != 2 or not isinstance(block, VariableBlock):
            continue
        if 0 < len(values) - 1 <= spare - taken and 0 < values.shape[1] <= _GRID_WIDTH // 3:
            lines = [precision.array(row, _GRID_WIDTH) for row in values]
            if all(line.endswith("]") or line.startswith("all ") for line in lines):
                names = [f"{block.name}[{label_text(each)}, :]" for each in block.axes[0].members()]
                section.lines[item] = [[name, line] for name, line in zip(names, lines, strict=True)]
                taken += len(lines) - 1
    return taken


def _open_in_part(section: Section, share: int, spare: int) -> int:
    """Gives the spare rows to the first array that has labels or many zeros, and says how many it took."""
    items = _select(section, share)[0]
    for item, is_whole in zip(items, _opened(section, items, share), strict=True):
        if (
            not is_whole
            and _FEWEST_IN_PART <= spare < section.rows_for(item) - 1
            and (item.is_labelled or item in section.parts)
        ):
            positions = section.parts[item][0] if item in section.parts else np.arange(item.values.size)
            more = f"{len(positions) - spare:,} more{' that are not 0' * (item in section.parts)}"
            section.parts[item] = positions[:spare], f"{more} (--output saves them all)"
            return spare
    return 0


def _share(rows: int, sizes: list[list[int]]) -> list[int]:
    """A row for each name, dealt in turn; then what is left opens up the arrays that fit, smallest first."""
    shares = [0] * len(sizes)
    for turn in range(rows):
        for k, section in enumerate(sizes):
            shares[k] += turn < len(section) and sum(shares) < rows
    for k, section in enumerate(sizes):
        for size in sorted(section):
            if size > 1 and sum(shares) + size - 1 <= rows:
                shares[k] += size - 1
    return shares


def table_of(section: Section, share: int | None, precision: Precision) -> Table:
    """The section in `share` rows; None lists every entry."""
    items, left_out = _select(section, share)
    opened = _opened(section, items, share)
    names = [
        _names(item, section) if whole else [item.title] for item, whole in zip(items, opened, strict=True)
    ]
    if share is not None and not section.has_long_names:
        longest = _LONGEST_WITH_LABELS if any(item.is_labelled for item in items) else _LONGEST_NAME
        names = [[shorten(name, longest) for name in group] for group in names]
    room = WIDTH - 2 - max([len(section.header[0]), *(len(name) for group in names for name in group)])
    rows = []
    for item, whole, group in zip(items, opened, names, strict=True):
        if whole and item in section.lines:
            rows += [[name, line] for name, (_, line) in zip(group, section.lines[item], strict=True)]
        elif whole:
            positions, rest = section.parts.get(item) or (range(item.values.size), "")
            rows += [[name, *section.cells(item, k)] for k, name in zip(positions, group, strict=False)]
            rows += [[group[-1], rest]] * bool(rest)
        else:
            tally = section.tally(item.states)
            rows.append([group[0], precision.array(item.values, room - len(tally)) + tally])
    if left_out:
        tally = section.tally(np.concatenate([item.states for item in left_out]))
        rows.append([f"... and {len(left_out):,} more{tally} (--output saves them all)"])
    return Table(section.header, rows, words=(0, len(section.header) - 1))


def _names(item: Entries, section: Section) -> list[str]:
    if item in section.lines:
        return [name for name, _ in section.lines[item]]
    if item not in section.parts:
        return list(item.names())
    return [*map(item.block.entry_name, section.parts[item][0]), f"{item.block.name}[...]"]


def _select(section: Section, share: int | None) -> tuple[list[Entries], list[Entries]]:
    """What to list and what to leave out. Of constraints, those violated or binding come first."""
    items = list(section.items)
    if share is None or len(items) <= share:
        return items, []
    order = list(range(len(items)))
    if section.header[0] == "constraint":
        order.sort(key=lambda k: -_interest(items[k].states))
    return [items[k] for k in sorted(order[: share - 1])], [items[k] for k in order[share - 1 :]]


def _interest(states: np.ndarray) -> int:
    worst = states.max(initial=State.UNKNOWN)
    return int(worst > State.SLACK) + int(worst == State.VIOLATED)


def _opened(section: Section, items: Sequence[Entries], share: int | None) -> list[bool]:
    """Which items get a row for each entry."""
    opened = [False] * len(items)
    spare = np.inf if share is None else share - len(items)
    for k in sorted(range(len(items)), key=lambda k: section.rows_for(items[k])):
        if 0 <= section.rows_for(items[k]) - 1 <= spare:
            opened[k], spare = True, spare - (section.rows_for(items[k]) - 1)
    return opened
