"""The tables of a result: what stands beside each variable, constraint, shown value and minimum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symopt.language import syntax
from symopt.model.blocks import VariableBlock
from symopt.model.labels import LabelSet, label_text
from symopt.records.result import ResultRecord, flatten
from symopt.report.entries import (
    Entries,
    State,
    along_time,
    constraint_entries,
    shown_entries,
    statements_of,
    variable_entries,
)
from symopt.report.fit_summary import interval_text, interval_title, reported_uncertainty, to_error
from symopt.report.functions_of_time import function_table
from symopt.report.numbers import Precision
from symopt.report.screenful import Section, fitted_tables, table_of
from symopt.report.sensitivities import sensitivity_tables
from symopt.report.tables import WIDTH, Table, counted

SCREEN_ROWS = 16
_POINT_WIDTH = 44  # what the other columns of the table of optima leave of a line
_VARIABLE_STATES = {State.AT_LOWER: "at lower bound", State.AT_UPPER: "at upper bound", State.EQUAL: "fixed"}
_CONSTRAINT_STATES = {
    State.SLACK: "slack",
    State.AT_LOWER: "binding",
    State.AT_UPPER: "binding",
    State.EQUAL: "binding",
    State.VIOLATED: "violated",
}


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
        tables = [table_of(section, None, precision) for section in sections] + [
            _minima(minima, None, precision)
        ]
        return [table for table in tables if table.rows]
    sections[2].lines |= _set_lines(result, sections[2].items)
    tables, for_minima = fitted_tables(sections, len(minima), rows, precision)
    return [table for table in [*tables, _minima(minima, for_minima, precision)] if table.rows]


def _set_lines(result: ResultRecord, items: Sequence[Entries]) -> dict[Entries, list[list[str]]]:
    """Each shown set by its members, in one line."""
    shows = statements_of(result.problem, syntax.Show)
    names = {each.name.name for each in shows if each.name.symbol.holds_set}
    lines = {}
    for item in items:
        if item.block.name in names and isinstance(item.block, VariableBlock) and item.is_labelled:
            room = WIDTH - 2 - max(len(each.title) for each in items)
            lines[item] = [[item.block.name, _braced(item.block.axes[0], max(room, WIDTH // 2))]]
    return lines


def _braced(labels: LabelSet, width: int) -> str:
    members = [label_text(labels.member(k)) for k in range(min(len(labels), width))]
    members = [f"({each})" for each in members] if labels.arity > 1 else members
    rest = ""
    while len(text := f"{{{', '.join(members)}{rest}}}") > width and members:
        members.pop()
        rest = f"{', ' * bool(members)}and {len(labels) - len(members):,} more"
    return text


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


def _variables(result: ResultRecord, precision: Precision) -> Section:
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
    return Section(header, variable_entries(result), cells, tally)


def _constraints(result: ResultRecord, precision: Precision) -> Section:
    def tally(states: np.ndarray) -> str:
        if violated := np.count_nonzero(states == State.VIOLATED):
            return f"; {violated:,} violated"
        return f"; {np.count_nonzero(states > State.SLACK):,} binding" if states.any() else ""

    def cells(item: Entries, k: int) -> list[str]:
        return [precision.number(item.values.flat[k]), _CONSTRAINT_STATES.get(item.states[k], "")]

    return Section(("constraint", "multiplier", ""), constraint_entries(result), cells, tally)


def _shown(result: ResultRecord, precision: Precision) -> Section:
    estimate = _estimate_cells(result, precision)
    header = ("shown", "value", "std. error", interval_title(result.asked_uncertainty), "")
    return Section(header, shown_entries(result), lambda item, k: [*estimate(item, k), ""], lambda _: "")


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
