"""What `show` adds to the statement of a problem in continuous time: the part that each function plays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symopt.graph.dynamics.mesh import DEGREE
from symopt.model.blocks import listing
from symopt.report.formulas.outline import Section

if TYPE_CHECKING:
    from symopt.records.problem import WrittenProblem

_MOST_NAMES = 12


def collocation_section(problem: WrittenProblem) -> Section:
    """The derivatives of a collocation belong to one mesh, so none are shown."""
    formulation: Any = problem.formulation()
    system = formulation.collocation.system
    states: list[str] = []
    others: list[str] = []
    for block, *_ in system.functions:
        is_state = system.channels.is_state[block.entries]
        for names, chosen in ((states, is_state), (others, ~is_state)):
            names += [block.name] if chosen.all() else map(block.entry_name, np.flatnonzero(chosen))
    own = {rows.block.name for rows in system.written.constraints}
    paths = [rows.block.name for rows in system.path_rows if rows.block.name in own]
    kinds = (
        ("States, which have a derivative and are continuous", states),
        ("Controls and algebraic functions, which may jump", others),
        (f"Constraints that hold for all {system.domain.name}", paths),
    )
    notes = [f"{kind}: {listing(names[:_MOST_NAMES], len(names))}." for kind, names in kinds if names]
    notes.append(f"They are imposed at {DEGREE} Radau points in each interval of a mesh, which is refined.")
    return Section("Collocation", notes=notes)
