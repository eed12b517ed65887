"""A norm that is 0 at a solution holds its argument there, as a set of equalities would."""

from __future__ import annotations

import dataclasses

import numpy as np

from symopt.graph import build
from symopt.graph.analysis.squares import find_squares
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import Apply, Expr, bottom_up, is_op
from symopt.graph.formulation import Formulation, Rows
from symopt.graph.transform.fixing import with_rows
from symopt.graph.transform.rebuilding import rebuilt
from symopt.model.blocks import ConstraintBlock

_ZERO = 1e-6  # of the norm's value when each unknown has moved by about its own size


def with_zero_norms_held(formulation: Formulation, x: np.ndarray, sizes: np.ndarray) -> Formulation | None:
    """The problem near x, with equalities for the objective's norms that vanish; None if none does."""
    norms = [node for node in bottom_up([formulation.objective]) if is_op(node, "root") and node.size]
    shift = (
        sizes * np.random.default_rng(0).uniform(0.5, 1.0, len(x)) * (formulation.lower < formulation.upper)
    )
    here, away = evaluate_all(norms, x), evaluate_all(norms, x + shift)
    added: list[Rows] = []

    def replace(old: Expr, done: dict[Expr, Expr]) -> Expr:
        if old not in norms or not (is_zero := here[old] < _ZERO * away[old]).any():
            return done[old]
        inside, zeros, others = done[old].args[0], np.flatnonzero(is_zero), np.flatnonzero(~is_zero)
        squares = find_squares(build.total(build.gather(inside, zeros), np.zeros(len(zeros), np.intp), 1))
        if squares is None:
            return done[old]
        name = f"`{old.origin.span.brief}`" if old.origin else "a norm"
        for residual in squares.residuals:
            level = evaluate_all([residual], x)[residual]
            added.append(Rows(ConstraintBlock(name, 0, (residual.size,)), residual, level, level))
        return build.total(Apply("root", [build.gather(inside, others)]), others, old.size)

    smooth = rebuilt(formulation, bottom_up(formulation.roots), replace).objective
    return with_rows(dataclasses.replace(formulation, objective=smooth), added) if added else None
