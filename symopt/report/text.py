"""The report of one solve: a screenful, whatever the size of the problem."""

from __future__ import annotations

import re
import textwrap
from numbers import Real
from typing import Any

import numpy as np

from symopt.language import syntax
from symopt.model.status import Status
from symopt.records.result import ResultRecord
from symopt.report.entries import statements_of
from symopt.report.fit_summary import fit_facts
from symopt.report.functions_of_time import mesh_summary
from symopt.report.listing import SCREEN_ROWS, result_tables
from symopt.report.numbers import Precision, byte_size, duration
from symopt.report.tables import WIDTH, counted

_PLAIN_WORDS = {
    Status.OPTIMAL: "solved",
    Status.CONVERGED: "stopped by the rule that you gave",
    Status.FEASIBLE: "the constraints hold, but a better point may exist",
    Status.INFEASIBLE: "no point was found that satisfies the constraints",
    Status.UNBOUNDED: "the objective has no limit",
    Status.DIVERGED: "not solved, the method blew up",
    Status.ITERATION_LIMIT: "not solved, the iterations ran out",
    Status.TIME_LIMIT: "not solved, the time ran out",
    Status.STALLED: "not solved, the method made no more progress",
    Status.INTERRUPTED: "not solved, stopped on request",
    Status.EVALUATION_ERROR: "not solved, a formula has no finite value",
}
_MEASURED_RESIDUAL = re.compile(r" \d\.\de[+-]\d+")
_MACHINE_DEPENDENT = re.compile("seconds|memory|forward_error|tries|nodes")
_LABEL_WIDTH = 12
_LONGEST_LABEL = 40
_MOST_ITEMS = 6  # of a list among the details
_MOST_LINES = 4  # of one paragraph


def format_result(result: ResultRecord, stable: bool = False, *, full: bool = False) -> str:
    """`stable` leaves out times and rounding noise, so that every machine prints the same.

    `full` lists every entry, however many screens that takes.
    """
    precision = Precision.within(result.tolerance) if stable else Precision(17 if full else 7)
    message = _MEASURED_RESIDUAL.sub("", result.message) if stable else result.message
    objective = (precision if stable or full else Precision(10)).number(result.objective)
    blocks = [
        [headline(result), *_wrap(message, "  ", full)],
        [f"{objective_name(result)}  {objective}"],
        *(table.lines() for table in result_tables(result, precision, None if full else SCREEN_ROWS)),
        [
            line
            for label, text in facts(result, stable)
            for line in _wrap(text, label.ljust(_LABEL_WIDTH), full)
        ],
    ]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def headline(result: ResultRecord) -> str:
    """The first line of a report: the status, and what it means in plain words."""
    return f"{result.status}: {_PLAIN_WORDS.get(result.status, 'not solved')}"


def objective_name(result: ResultRecord) -> str:
    """The word `objective`, with the label that the file gives it."""
    for statement in statements_of(result.problem, syntax.Objective):
        if statement.label:
            return f"objective ({statement.label.name[:_LONGEST_LABEL]})"
    return "objective"


def facts(result: ResultRecord, stable: bool = False) -> list[tuple[str, str]]:
    """How the answer was reached, as labelled lines."""
    method = f"{result.method}, {counted(result.iterations, 'iteration')}"
    if stable and result.method == "ipm":  # whose path can turn on the last bit of a pivot
        method = result.method
    if result.history and "bound" in result.history[0]:  # its work is counted in nodes, among the details
        method = result.method
    elif result.history and result.history[-1]["inner"] > result.iterations and not stable:
        method += f" ({result.history[-1]['inner']:,} inner)"
    precision = (Precision.within(result.tolerance) if stable else Precision()).at_most(4)
    details = [
        f"{name.replace('_', ' ').replace('seconds', 'time')} {format_detail(name, value, precision)}"
        for name, value in result.details.items()
        if value is not None and not (stable and _MACHINE_DEPENDENT.search(name))
    ]
    lines = [
        *fit_facts(result),
        ("bound", _bound(result, stable)),
        ("mesh", mesh_summary(result, stable)),
        ("method", method),
        ("details", "; ".join(details)),
        ("starts", _starts(result)),
    ]
    if not stable:
        lines.append(
            ("residuals", ", ".join(f"{name} {size:.1e}" for name, size in result.residuals.items()))
        )
        lines.append(("time", ", ".join(f"{name} {duration(took)}" for name, took in result.seconds.items())))
    return [(label, text) for label, text in lines if text]


def format_detail(name: str, value: Any, precision: Precision) -> str:
    """One of a method's `details` as short text, with the unit that its name implies."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        if name == "memory":
            return byte_size(float(value))
        if "seconds" in name:
            return duration(float(value))
        return str(value) if isinstance(value, int | np.integer) else precision.number(float(value))
    if isinstance(value, dict):
        items = [f"{key} {format_detail(str(key), item, precision)}" for key, item in value.items()]
        return f"({', '.join(items)})"
    if isinstance(value, list | tuple | np.ndarray):
        items = [format_detail(name, item, precision) for item in value[:_MOST_ITEMS]]
        return f"[{', '.join(items + ['...'] * (len(value) > _MOST_ITEMS))}]"
    return str(value)


def _bound(result: ResultRecord, stable: bool) -> str:
    if result.bound is None or stable:
        return ""
    return Precision(10).number(result.bound) + ("" if result.gap is None else f", gap {result.gap:.2g}")


def _starts(result: ResultRecord) -> str:
    if not result.multistart:
        return ""
    endings = ", ".join(f"{count} {status}" for status, count in result.multistart["statuses"].items())
    return f"{result.multistart['starts']} with seed {result.multistart['seed']}: {endings}"


def _wrap(text: str, label: str, full: bool) -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_on_hyphens=False,
        max_lines=None if full else _MOST_LINES,
        placeholder=" ...",
    )
