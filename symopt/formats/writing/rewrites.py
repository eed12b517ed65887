"""Exact rewrites, with more unknowns and rows, of what the formats have no way to say."""

from __future__ import annotations

import dataclasses

import numpy as np

from symopt.graph import build
from symopt.graph.expr import Defined, Implicit, Unknown, bottom_up, is_op
from symopt.graph.formulation import Formulation, Implication, Rows
from symopt.graph.transform.logic import MixedIntegerForm
from symopt.graph.transform.opening import with_own_variables
from symopt.model.blocks import ConstraintBlock


def explicit(formulation: Formulation) -> Formulation:
    """With unknowns and equations for each recurrence and linear solve outside the branches of an `if`."""
    while True:
        nodes = bottom_up(formulation.roots)
        optional = set(bottom_up(arg for node in nodes if is_op(node, "select") for arg in node.args[1:]))
        chosen = [
            node
            for node in nodes
            if isinstance(node, Implicit) and node.kind is not Defined.DETERMINANT and node not in optional
        ]
        if not chosen:
            return formulation
        formulation = with_own_variables(formulation, nodes, dict.fromkeys(chosen, 0))[0]


def without_logic(formulation: Formulation, has_indicators: bool) -> Formulation:
    """With whole unknowns in place of sets of values, `implies` and `or`.

    A row that has no moderate big M gets an excess e, which a switch s forbids. That is an indicator if the
    format has them, and otherwise the row s·e ≤ 0.
    """
    if not (formulation.choices or formulation.logical_rows):
        return formulation
    form = MixedIntegerForm(formulation)
    plain, (switches, excesses) = (
        dataclasses.replace(form.formulation, integer=form.integer),
        form.exclusions.T,
    )
    if not (count := len(switches)):
        return plain
    rows = Rows(
        ConstraintBlock("switch", 0, (count,)), Unknown(excesses), np.full(count, -np.inf), np.zeros(count)
    )
    if has_indicators:
        return dataclasses.replace(plain, implications=[Implication(rows, switches, np.ones(count))])
    rows = rows._replace(body=build.multiply(Unknown(switches), rows.body))
    return dataclasses.replace(plain, constraints=[*plain.constraints, rows])
