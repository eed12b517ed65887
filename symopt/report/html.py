"""Tables for a notebook. Every piece of text is escaped, and kept from the notebook's typesetter."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from symopt.records.result import ResultRecord
from symopt.report.listing import result_tables
from symopt.report.numbers import Precision
from symopt.report.tables import Table
from symopt.report.text import facts, headline, objective_name

_NOTEBOOK_ROWS = 30


def result_html(result: ResultRecord) -> str:
    """The report of a solve as HTML tables."""
    summary = [(objective_name(result), Precision(10).number(result.objective)), *facts(result)]
    tables = [Table(("status", headline(result)), summary, words=(0, 1))]
    tables += result_tables(result, Precision(), _NOTEBOOK_ROWS)
    return page(tables, [result.message, *result.warnings])


def page(tables: Iterable[Table], notes: Iterable[str]) -> str:
    """Tables, followed by a paragraph for each note."""
    parts = [*map(table_html, tables), *(f"<p>{escape(note)}</p>" for note in notes)]
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def table_html(table: Table) -> str:
    """One table, with its text escaped."""
    columns = table.used_columns()
    body = "\n".join(_row(table, row, columns, "td") for row in table.rows)
    head = _row(table, table.header, columns, "th")
    return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _row(table: Table, row: Sequence[str], columns: list[int], tag: str) -> str:
    aligned = len(row) - table.runs_on(row)
    cells = [
        f'<{tag} style="text-align:{"left" if k in table.words else "right"}">{escape(row[k])}</{tag}>'
        for k in columns
        if k < aligned
    ]
    span = max(1, len(columns) - len(cells))
    cells += [f'<td colspan="{span}" style="text-align:left">{escape(cell)}</td>' for cell in row[aligned:]]
    return f"<tr>{''.join(cells)}</tr>"
