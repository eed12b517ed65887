"""Pictures of results and studies. They use Matplotlib's figures directly, and so need no display."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symopt.report.files import FileName
from symopt.report.plots.canvas import Picture, compose
from symopt.report.plots.convergence import convergence_panels
from symopt.report.plots.landscape import landscape_panels
from symopt.report.plots.runs import study_panels
from symopt.report.plots.values import fit_panels, variable_panels
from symopt.report.tables import counted

if TYPE_CHECKING:
    from symopt.result import Result
    from symopt.studies.study import Study


def plot_result(result: Result, path: FileName | None = None) -> Picture:
    panels = [
        *fit_panels(result),
        *landscape_panels(result),
        *variable_panels(result),
        *convergence_panels(result),
    ]
    title = f"{result.status} after {counted(result.iterations, 'iteration')} of {result.method}"
    name = result.problem.name if result.problem else "<none>"
    return compose(panels, title if name.startswith("<") else f"{name}: {title}", path)


def plot_study(study: Study, path: FileName | None = None) -> Picture:
    subject = (
        "Comparison of methods" if study.kind == "compare" else f"Sweep over {', '.join(study[0].settings)}"
    )
    return compose(study_panels(study), subject, path)
