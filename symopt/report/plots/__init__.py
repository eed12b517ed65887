"""Pictures of results. They use Matplotlib's figures directly, and so need no display."""

from __future__ import annotations

from symopt.records.result import ResultRecord
from symopt.report.files import FileName
from symopt.report.plots.canvas import Panel, Picture, compose
from symopt.report.plots.convergence import convergence_panels
from symopt.report.plots.landscape import landscape_panels
from symopt.report.plots.trajectories import time_panels
from symopt.report.plots.values import fit_panels, variable_panels
from symopt.report.tables import counted


def result_panels(result: ResultRecord) -> list[Panel]:
    """Every picture that suits the result."""
    kinds = (time_panels,) if result.mesh else (fit_panels, landscape_panels, variable_panels)
    return [panel for kind in (*kinds, convergence_panels) for panel in kind(result)]


def plot_result(result: ResultRecord, path: FileName | None = None) -> Picture:
    """One figure with all its panels; saved too, given a path."""
    title = f"{result.status} after {counted(result.iterations, 'iteration')} of {result.method}"
    name = result.problem.name if result.problem else "<none>"
    return compose(result_panels(result), title if name.startswith("<") else f"{name}: {title}", path)
