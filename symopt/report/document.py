"""A result as one HTML file to hand to a colleague. It has no script, and fetches nothing."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from html import escape
from pathlib import PurePath
from typing import Any

import numpy as np

from symopt.records.result import ResultRecord
from symopt.report.backend import import_matplotlib
from symopt.report.entries import variable_entries
from symopt.report.fit_summary import fit_facts, reported_uncertainty
from symopt.report.html import table_html
from symopt.report.listing import solution_tables
from symopt.report.numbers import Precision
from symopt.report.sensitivities import sensitivity_tables
from symopt.report.tables import Table
from symopt.report.text import facts, headline, objective_name
from symopt.report.trace import format_history

_MOST_ROWS = 1000  # of the solution, and again of the sensitivities
_MOST_CORRELATED = 10  # unknowns, whose matrix still fits the page
_LONGEST_SOURCE = 100_000  # characters
_DPI = 150
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; background: white; max-width: 60rem;
  margin: 2.5rem auto; padding: 0 1.25rem; }
h1 { font-size: 1.7rem; margin: 0 0 .75rem; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin: 2.25rem 0 .75rem; border-bottom: 1px solid #d5dae0; break-after: avoid; }
.status, .warning { border-left: 4px solid #b3410e; background: #fdf3ee; padding: .6rem 1rem;
  margin: .75rem 0; }
.status.solved { border-color: #00795a; background: #edf8f4; }
.warning { border-color: #c98a00; background: #fff9e8; }
.status p { margin: .15rem 0; }
.note { color: #57606a; font-size: .9rem; }
.wide { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .9rem; }
thead th { border-bottom: 1.5px solid #57606a; font-weight: 600; white-space: nowrap; }
table:not(.statement) tbody tr:nth-child(even) { background: #f4f6f8; }
.statement th { text-align: right; font-weight: normal; color: #57606a; padding: 0;
  vertical-align: baseline; }
.statement td { padding: .3rem 0; vertical-align: baseline; white-space: nowrap; }
math { font-size: 1.08rem; font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math; }
mtd { text-align: left; text-align: -webkit-left; }
dl { display: grid; grid-template-columns: max-content auto; gap: .2rem 1.5rem; }
dt { color: #57606a; } dd { margin: 0; }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr));
  gap: 1rem; }
img { width: 100%; break-inside: avoid; }
pre { background: #f4f6f8; padding: 1rem; overflow-x: auto; font-size: .85rem; }
summary { cursor: pointer; color: #57606a; }
@media print { body { margin: 0; font-size: 11pt; } }
"""


def result_document(result: ResultRecord, history: bool = False) -> str:
    """The status, the problem typeset, the tables and the pictures. All of the user's text is escaped."""
    name = result.problem.name if result.problem else "<none>"
    title = escape("Optimisation report" if name.startswith("<") else PurePath(name).name)
    sections = {
        "Problem": _problem(result),
        "Solution": _solution(result),
        "What if": _sensitivities(result),
        "Pictures": _pictures(result),
        "How it was solved": _method(result, history),
    }
    parts = [
        "<!DOCTYPE html>",
        '<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        *_status(result),
    ]
    for heading, section in sections.items():
        if content := list(section):
            parts += [f"<h2>{heading}</h2>", *content]
    return "\n".join([*parts, "</body>\n</html>\n"])


def _status(result: ResultRecord) -> Iterator[str]:
    yield f'<div class="status{" solved" * result.success}">'
    yield f"<p><strong>{escape(headline(result))}</strong></p>\n<p>{escape(result.message)}</p>"
    objective = Precision(10).number(result.objective)
    yield f"<p>{escape(objective_name(result))} <strong>{objective}</strong></p></div>"
    yield from (f'<p class="warning">{escape(warning)}</p>' for warning in result.warnings)


def _problem(result: ResultRecord) -> Iterator[str]:
    problem: Any = result.problem
    if not hasattr(problem, "program"):
        return
    from symopt.report.formulas.mathml import statement_html

    yield f'<div class="wide">{statement_html(problem)}</div>'
    if len(text := problem.program.source.text) <= _LONGEST_SOURCE:
        yield f"<details><summary>As it was written</summary><pre>{escape(text)}</pre></details>"


def _solution(result: ResultRecord) -> Iterator[str]:
    tables = solution_tables(result, Precision(), _MOST_ROWS, long_names=True)
    yield from map(_wide, tables)
    if any(table.header[0] == "constraint" for table in tables):
        yield _note("Raising a right-hand side by δ changes the objective by about −δ times its multiplier.")
    if lines := fit_facts(result):
        yield _definitions(lines)
    uncertainty = reported_uncertainty(result)
    correlation = uncertainty.reported_correlation() if uncertainty else None
    if correlation is not None and 1 < len(correlation) <= _MOST_CORRELATED:
        names = [name for item in variable_entries(result) for name in item.names()]
        rows = [
            [name, *("" if np.isnan(value) else f"{value:.3f}" for value in row)]
            for name, row in zip(names, correlation, strict=False)
        ]
        yield _wide(Table(("correlation", *names[: len(rows)]), rows))


def _sensitivities(result: ResultRecord) -> Iterator[str]:
    if tables := sensitivity_tables(result, Precision(), _MOST_ROWS):
        yield _note("How fast the solution changes with a param, for as long as the same constraints bind.")
        yield from map(_wide, tables)


def _pictures(result: ResultRecord) -> Iterator[str]:
    import_matplotlib()
    from symopt.report.plots import result_panels
    from symopt.report.plots.canvas import compose

    images = []
    for panel in result_panels(result):
        figure, image = compose([panel], "", None), io.BytesIO()
        figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
        encoded, words = base64.b64encode(image.getvalue()).decode(), figure.axes[0].get_title("left")
        images.append(f'<img alt="{escape(words)}" src="data:image/png;base64,{encoded}">')
    if images:
        yield '<div class="pictures">\n' + "\n".join(images) + "\n</div>"


def _method(result: ResultRecord, history: bool) -> Iterator[str]:
    of_fit = fit_facts(result)
    yield _definitions([line for line in facts(result) if line not in of_fit])
    if history and result.history:
        iterations = escape(format_history(result.history))
        yield f"<details><summary>Iterations</summary><pre>{iterations}</pre></details>"


def _definitions(lines: list[tuple[str, str]]) -> str:
    pairs = (f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in lines if text)
    return f"<dl>{''.join(pairs).replace('R^2', 'R²')}</dl>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _wide(table: Table) -> str:
    return f'<div class="wide">{table_html(table)}</div>'
