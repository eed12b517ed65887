"""The tables of a result, cut to a given number of rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symopt.model.blocks import ConstraintBlock, VariableBlock
from symopt.model.labels import label_text
from symopt.records.result import ResultRecord, flatten
from symopt.report.entries import (
    Entries,
    State,
    along_time,
    constraint_entries,
    shown_entries,
    variable_entries,
)
from symopt.report.fit_summary import interval_text, interval_title, reported_uncertainty, to_error
from symopt.report.functions_of_time import function_table
from symopt.report.numbers import Precision
from symopt.report.sensitivities import sensitivity_tables
from symopt.report.tables import WIDTH, Table, counted, shorten

SCREEN_ROWS = 16
_LONGEST_NAME, _LONGEST_WITH_LABELS = 28, 40
_FEWEST_IN_PART = 3  # fewer entries say less than the range of them all
_GRID_WIDTH = WIDTH - 2 - _LONGEST_NAME
_POINT_WIDTH = 44  # what the other columns of the table of optima leave of a line
_VARIABLE_STATES = {State.AT_LOWER: "at lower bound", State.AT_UPPER: "at upper bound", State.EQUAL: "fixed"}
_CONSTRAINT_STATES = {
    State.SLACK: "slack",
    State.AT_LOWER: "binding",
    State.AT_UPPER: "binding",
    State.EQUAL: "binding",
    State.VIOLATED: "violated",
}


@dataclass
class _Section:
    header: tuple[str, ...]
    items: Sequence[Entries]
    cells: Callable[[Entries, int], list[str]]  # what follows the name of one entry
    tally: Callable[[np.ndarray], str]  # what follows the summary of many
    parts: dict[Entries, tuple[np.ndarray, str]] = field(
        default_factory=dict
    )  # some entries, and the rest in words

    grids: dict[Entries, list[list[str]]] = field(default_factory=dict)  # matrices, with a line for each row
    has_long_names: bool = False  # for a page, which is wider than a screen

    def rows_for(self, item: Entries) -> int:
        if item in self.grids:
            return len(self.grids[item])
        return len(self.parts[item][0]) + 1 if item in self.parts else item.values.size


def result_tables(result: ResultRecord, precision: Precision, rows: int | None = SCREEN_ROWS) -> list[Table]:
    """The solution and any sensitivities, in about `rows` rows altogether; None lists every entry."""
    derivatives = sensitivity_tables(result, precision, rows and rows // 2)
    taken = sum(len(table.rows) for table in derivatives)
    return [*solution_tables(result, precision, rows and max(rows - taken, rows // 2)), *derivatives]


def solution_tables(
    result: ResultRecord, precision: Precision, rows: int | None, long_names: bool = False
) -> list[Table]:
    """Variables, constraints, shown values and minima, in `rows` rows altogether; None lists every entry."""
    if not result.mesh:
        return _tables(result, precision, rows, long_names)
    functions = function_table(result, precision, rows and rows * 2 // 3)
    tables = _tables(result, precision, rows and max(rows // 2, rows - len(functions.rows)), long_names)
    place = int(bool(tables) and tables[0].header[0] == "variable")
    return [*tables[:place], *[functions] * bool(functions.rows), *tables[place:]]


def _tables(result: ResultRecord, precision: Precision, rows: int | None, long_names: bool) -> list[Table]:
    sections = [_variables(result, precision), _constraints(result, precision), _shown(result, precision)]
    for section, kind in zip(sections, ("variables", "multipliers", "shown"), strict=True):
        section.items = [item for item in section.items if not along_time(result, kind, item)]
        section.has_long_names = long_names
    minima = result.multistart["minima"] if result.multistart else []
    if mesh := result.mesh:  # A minimum is told by its plain unknowns, or else by its functions.
        names = [name for name in result.variables if name not in (mesh["domain"], *mesh["variables"])]
        names = names or mesh["variables"]
        minima = [each | {"variables": {name: each["variables"][name] for name in names}} for each in minima]
    if rows is None:
        tables = [_table(section, None, precision) for section in sections] + [
            _minima(minima, None, precision)
        ]
        return [table for table in tables if table.rows]
    for section, share in zip(sections, _share(rows, _sizes(sections, minima)), strict=False):
        _leave_out_zeros(section, share)
    *shares, for_minima = _share(rows, _sizes(sections, minima))
    for k in (2, 0):  # what the file asks to be shown comes first
        shares[k] += _open_by_rows(sections[k], shares[k], rows - sum(shares) - for_minima, precision)
    shares[0] += _open_in_part(sections[0], shares[0], rows - sum(shares) - for_minima)
    tables = [_table(section, share, precision) for section, share in zip(sections, shares, strict=True)]
    return [table for table in [*tables, _minima(minima, for_minima, precision)] if table.rows]


def _sizes(sections: Sequence[_Section], minima: Sequence[object]) -> list[list[int]]:
    return [[section.rows_for(item) for item in section.items] for section in sections] + [[1] * len(minima)]


def _leave_out_zeros(section: _Section, share: int) -> None:
    """An array that is too long to list, and is mostly zeros, lists its other entries."""
    items = _select(section, share)[0]
    for item, is_whole in zip(items, _opened(section, items, share), strict=True):
        is_wanted = item.is_labelled or not isinstance(item.block, ConstraintBlock)
        if is_wanted and not is_whole and 0 < len(nonzero := item.nonzero()) <= item.values.size / 2:
            zeros = item.values.size - len(nonzero)
            section.parts[item] = nonzero, f"the other {zeros:,} are 0" if zeros > 1 else "the other is 0"


def _open_by_rows(section: _Section, share: int, spare: int, precision: Precision) -> int:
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
                section.grids[item] = [[name, line] for name, line in zip(names, lines, strict=True)]
                taken += len(lines) - 1
    return taken


def _open_in_part(section: _Section, share: int, spare: int) -> int:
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


def _table(section: _Section, share: int | None, precision: Precision) -> Table:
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
        if whole and item in section.grids:
            rows += [[name, line] for name, (_, line) in zip(group, section.grids[item], strict=True)]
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


def _names(item: Entries, section: _Section) -> list[str]:
    if item in section.grids:
        return [name for name, _ in section.grids[item]]
    if item not in section.parts:
        return list(item.names())
    return [*map(item.block.entry_name, section.parts[item][0]), f"{item.block.name}[...]"]


def _select(section: _Section, share: int | None) -> tuple[list[Entries], list[Entries]]:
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


def _opened(section: _Section, items: Sequence[Entries], share: int | None) -> list[bool]:
    """Which items get a row for each entry."""
    opened = [False] * len(items)
    spare = np.inf if share is None else share - len(items)
    for k in sorted(range(len(items)), key=lambda k: section.rows_for(items[k])):
        if 0 <= section.rows_for(items[k]) - 1 <= spare:
            opened[k], spare = True, spare - (section.rows_for(items[k]) - 1)
    return opened


def _estimate_cells(result: ResultRecord, precision: Precision) -> Callable[[Entries, int], list[str]]:
    """The value of an entry, its standard error and its interval."""
    fit = reported_uncertainty(result)
    errors, intervals = (fit.errors, fit.latest_intervals) if fit else (result.standard_errors or {}, {})

    def cells(item: Entries, k: int) -> list[str]:
        name, value = item.block.name, item.values.flat[k]
        if name not in errors:
            return [precision.number(value), "", ""]
        error = float(np.ravel(errors[name])[k])
        if not fit:
            return [precision.number(value), precision.at_most(4).number(error), ""]
        interval = interval_text(intervals[name], k, error, precision) if name in intervals else ""
        error_text = "" if np.isnan(error) else to_error(error, error, precision)
        return [to_error(value, error, precision), error_text, interval]

    return cells


def _variables(result: ResultRecord, precision: Precision) -> _Section:
    estimate = _estimate_cells(result, precision)

    def cells(item: Entries, k: int) -> list[str]:
        name = item.block.name
        state = _VARIABLE_STATES.get(item.states[k], "")
        multiplier = precision.number(np.ravel(result.bound_multipliers[name])[k]) if state else ""
        return [*estimate(item, k), multiplier, state]

    def tally(states: np.ndarray) -> str:
        held = np.count_nonzero(states > State.SLACK)
        return f"; {held:,} at a bound" if held else ""

    header = ("variable", "value", "std. error", interval_title(result.asked_uncertainty), "multiplier", "")
    return _Section(header, variable_entries(result), cells, tally)


def _constraints(result: ResultRecord, precision: Precision) -> _Section:
    def tally(states: np.ndarray) -> str:
        if violated := np.count_nonzero(states == State.VIOLATED):
            return f"; {violated:,} violated"
        return f"; {np.count_nonzero(states > State.SLACK):,} binding" if states.any() else ""

    def cells(item: Entries, k: int) -> list[str]:
        return [precision.number(item.values.flat[k]), _CONSTRAINT_STATES.get(item.states[k], "")]

    return _Section(("constraint", "multiplier", ""), constraint_entries(result), cells, tally)


def _shown(result: ResultRecord, precision: Precision) -> _Section:
    estimate = _estimate_cells(result, precision)
    header = ("shown", "value", "std. error", interval_title(result.asked_uncertainty), "")
    return _Section(header, shown_entries(result), lambda item, k: [*estimate(item, k), ""], lambda _: "")


def _minima(minima: Sequence[dict[str, Any]], share: int | None, precision: Precision) -> Table:
    listed = minima if share is None or len(minima) <= share else minima[: share - 1]
    rows = [
        [
            str(rank),
            precision.number(minimum["objective"]),
            counted(minimum["count"], "time"),
            precision.array(flatten(minimum["variables"].values()), _POINT_WIDTH),
        ]
        for rank, minimum in enumerate(listed, 1)
    ]
    if len(listed) < len(minima):
        rows.append([f"... and {len(minima) - len(listed):,} more"])
    return Table(("optimum", "objective", "found", "at"), rows, words=(0, 3))
