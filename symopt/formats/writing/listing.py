"""A formulation as plain lists of unknowns and rows, which is what every writer starts from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from symopt.errors import ModelError
from symopt.formats.flat import INFINITY, FlatModel, Indicators, Terms, distinct_names, no_indices
from symopt.formats.nonlinear import written_at
from symopt.formats.writing.polynomials import Split, is_quadratic, multiplied_out, split
from symopt.formats.writing.rewrites import explicit, without_logic
from symopt.graph import build
from symopt.graph.formulation import Formulation, Rows
from symopt.model.blocks import ConstraintBlock, VariableBlock


@dataclass(eq=False)
class Listing:
    """The rows are the `constraints`, then any others asked for, and last the objective as it was written."""

    column_names: list[str]
    integer: np.ndarray
    started: np.ndarray  # whether each unknown has a start that is worth writing
    row_names: list[str]
    row_lower: np.ndarray
    row_upper: np.ndarray
    bodies: Split

    @classmethod
    def of(cls, formulation: Formulation, others: Sequence[Rows] = ()) -> Listing:
        """With the rows `others` after the constraints."""
        rows, n = [*formulation.constraints, *others], len(formulation.start)
        objective = formulation.objective if formulation.sense > 0 else build.negate(formulation.objective)
        blocks = formulation.variables
        has_start = np.repeat([block.has_start for block in blocks], [block.size for block in blocks])
        bodies = split([*(each.body for each in rows), objective], n)
        numbers = [bodies.constants, bodies.linear.data, *(weight.data for _, weight in bodies.nonlinear)]
        if not all(np.isfinite(each).all() for each in numbers):
            raise ModelError("a coefficient overflows double precision once it is multiplied out")
        return cls(
            column_names=entry_names(blocks),
            integer=np.append(formulation.integer, np.zeros(n - len(formulation.integer), dtype=bool)),
            started=has_start | (formulation.start != np.clip(0, formulation.lower, formulation.upper)),
            row_names=entry_names(each.block for each in rows),
            row_lower=np.concatenate([np.zeros(0), *(each.lower for each in rows)]),
            row_upper=np.concatenate([np.zeros(0), *(each.upper for each in rows)]),
            bodies=bodies,
        )


def entry_names(blocks: Iterable[VariableBlock | ConstraintBlock]) -> list[str]:
    """A distinct name for each entry."""
    return distinct_names([name for block in blocks for name in map(block.entry_name, range(block.size))])


def respelled(names: list[str], spell: Callable[[str], str]) -> list[str]:
    """Distinct names in a format's spelling. Of two that would be the same, an unchanged one is kept."""
    spelled = list(map(spell, names))
    order = np.argsort(np.not_equal(np.array(names, dtype=object), spelled), kind="stable")
    distinct = distinct_names(list(map(spelled.__getitem__, order.tolist())))
    return list(map(distinct.__getitem__, np.argsort(order).tolist()))


def as_flat(formulation: Formulation, title: str) -> FlatModel:
    """The linear or quadratic model for an MPS or LP file, whose indicators are all on linear rows."""
    formulation = explicit(without_logic(formulation, has_indicators=True))
    implied = [each.rows for each in formulation.implications]
    listing = Listing.of(formulation, implied)
    names, m = listing.row_names, len(listing.row_names)
    first_implied = m - sum(rows.block.size for rows in implied)
    for node, weight in listing.bodies.nonlinear:
        if not is_quadratic(node):
            row = "the objective" if weight.row[0] == m else f"`{names[weight.row[0]]}`"
            span = written_at(node)
            cause = f"{title} holds only linear and quadratic terms, and {row} has another kind"
            raise ModelError(cause, span, "export it as `.nl`")
    constants, linear, quadratic = multiplied_out(listing.bodies, formulation.max_entries)
    lower, upper = listing.row_lower - constants[:-1], listing.row_upper - constants[:-1]
    for these, limits in (
        (listing.column_names, [formulation.lower, formulation.upper]),
        (names, [lower, upper]),
    ):
        for k in np.flatnonzero((np.isfinite(limits) & (np.abs(limits) >= INFINITY)).any(axis=0))[:1]:
            cause = f"`{these[k]}` has a limit past {INFINITY:g}, which in {title} means no limit"
            raise ModelError(cause, fix="change its unit, or export the problem as `.nl`")
    return FlatModel(
        name="",
        column_names=listing.column_names,
        lower=formulation.lower,
        upper=formulation.upper,
        integer=listing.integer,
        row_names=names,
        row_lower=lower,
        row_upper=upper,
        linear=linear,
        quadratic=quadratic,
        constant=float(constants[-1]),
        sense=formulation.sense,
        indicators=Indicators(
            np.arange(first_implied, m),
            np.concatenate([no_indices(), *(each.binaries for each in formulation.implications)]),
            np.concatenate([np.zeros(0), *(each.values for each in formulation.implications)]),
        ),
    )


def one_sided(model: FlatModel, chosen: np.ndarray) -> FlatModel:
    """The model with each chosen range as two rows, of which the second is new and comes at the end."""
    m = len(model.row_names)
    ranges = np.flatnonzero(
        chosen & np.isfinite(model.row_upper - model.row_lower) & (model.row_lower < model.row_upper)
    )
    copy_of = np.full(m + 1, -1)
    copy_of[ranges] = m + np.arange(len(ranges))

    def doubled(terms: Terms) -> Terms:
        moved = terms._replace(rows=np.where(terms.rows == m, m + len(ranges), terms.rows))
        copies = terms._replace(rows=copy_of[terms.rows]).where(copy_of[terms.rows] >= 0)
        return Terms.joined(len(terms.columns), [moved, copies]).collected()

    return replace(
        model,
        row_names=distinct_names([*model.row_names, *(f"{model.row_names[k]}_upper" for k in ranges)]),
        row_lower=np.append(model.row_lower, np.full(len(ranges), -np.inf)),
        row_upper=np.append(np.where(copy_of[:m] >= 0, np.inf, model.row_upper), model.row_upper[ranges]),
        linear=doubled(model.linear),
        quadratic=doubled(model.quadratic),
    )
