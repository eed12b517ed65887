"""Names a smallest set of constraints that makes a problem with integers or logic infeasible."""

from __future__ import annotations

import dataclasses
import time

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.graph import build
from symopt.graph.formulation import Formulation, Rows
from symopt.model import Model
from symopt.model.blocks import ConstraintBlock, entry_name, listing
from symopt.model.linear import linear_form
from symopt.model.status import Status
from symopt.solvers.branch_and_bound.back_ends import explore
from symopt.solvers.branch_and_bound.relaxation import Relaxation
from symopt.solvers.external.highs.conflict import proved_conflict
from symopt.solvers.external.progress import Goal, State
from symopt.solvers.external.scip.formulas import Untranslatable
from symopt.solvers.optimality.conflict import LONGEST_SEARCH, Undecided, sentence, smallest_conflict

_MOST_NAMES = 12


def describe_conflict(model: Model, deadline: float) -> str | None:
    """The constraints in conflict, as a sentence, for a model that is proved infeasible."""
    if not isinstance(model, CompiledModel):
        return None
    plain = model.continuous()
    if linear_form(plain) and (fractional := proved_conflict(plain, deadline)):
        return fractional
    formulation = model.as_formulation()
    deadline = min(deadline, time.perf_counter() + LONGEST_SEARCH)
    blocks = _blocks(formulation)
    members = np.arange(sum(block.size for block in blocks))

    def oracle(kept: np.ndarray) -> np.ndarray | None:
        subset = _only(formulation, np.isin(members, kept))
        return kept if _ending(subset, deadline) == Status.INFEASIBLE else None

    conflict, is_irreducible = smallest_conflict(members, oracle)
    if not len(conflict):
        return None
    names = list(dict.fromkeys(entry_name(blocks, k) for k in conflict[:_MOST_NAMES]))
    count = len(names) + len(conflict[_MOST_NAMES:])
    where = " with the values that the unknowns may take" if model.is_discrete else " within the bounds"
    return sentence(listing(names, count), count, is_irreducible, where)


def without_objective(formulation: Formulation) -> Formulation:
    """The problem of finding any feasible point."""
    return dataclasses.replace(formulation, objective=build.number(0))


def _ending(formulation: Formulation, deadline: float) -> Status:
    goal = Goal(seconds=max(0.0, deadline - time.perf_counter()))
    try:
        *_, last = explore(Relaxation(CompiledModel(without_objective(formulation))), goal)
    except Untranslatable:
        raise Undecided from None
    if last.state in (State.STOPPED, State.FAILED):
        raise Undecided
    return Status.FEASIBLE if last.state is State.SOLVED else Status.INFEASIBLE


def _blocks(formulation: Formulation) -> list[ConstraintBlock]:
    """End to end: the plain rows, the rows of the implications, and the cases of the disjunctions."""
    blocks = [rows.block for rows in formulation.constraints]
    blocks += [each.rows.block for each in formulation.implications]
    blocks += [each.block for each in formulation.disjunctions]
    offsets = np.cumsum([0, *(block.size for block in blocks)])
    return [
        dataclasses.replace(block, offset=int(offset)) for block, offset in zip(blocks, offsets, strict=False)
    ]


def _only(formulation: Formulation, is_kept: np.ndarray) -> Formulation:
    """The formulation with no limits on any row that is not kept."""
    masks = (is_kept[block.entries] for block in _blocks(formulation))

    def loosened(rows: Rows, mask: np.ndarray) -> Rows:
        mask = np.resize(mask, len(rows.lower))
        return rows._replace(
            lower=np.where(mask, rows.lower, -np.inf), upper=np.where(mask, rows.upper, np.inf)
        )

    constraints = [loosened(rows, next(masks)) for rows in formulation.constraints]
    implications = [each._replace(rows=loosened(each.rows, next(masks))) for each in formulation.implications]
    disjunctions = [
        each._replace(alternatives=[[loosened(rows, mask) for rows in held] for held in each.alternatives])
        for each, mask in zip(formulation.disjunctions, masks, strict=True)
    ]
    return dataclasses.replace(
        formulation, constraints=constraints, implications=implications, disjunctions=disjunctions
    )
