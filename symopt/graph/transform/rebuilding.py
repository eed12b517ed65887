"""Builds a formulation again with some of its nodes replaced."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from symopt.graph.expr import Expr
from symopt.graph.formulation import Formulation

# Gets a node, and what each node up to and including it has become. Returns the node to use.
Replacement = Callable[[Expr, dict[Expr, Expr]], Expr]


def rebuilt(formulation: Formulation, nodes: list[Expr], replace: Replacement) -> Formulation:
    """The objective and the constraints after `replace` has seen all their `nodes`, bottom up."""
    done: dict[Expr, Expr] = {}
    for node in nodes:
        args = [done[arg] for arg in node.args]
        changed = any(new is not old for new, old in zip(args, node.args, strict=True))
        done[node] = node.with_args(args) if changed else node
        done[node].origin = node.origin
        done[node] = replace(node, done)
        if done[node].args:
            done[node].origin = node.origin
    constraints = [rows._replace(body=done[rows.body]) for rows in formulation.constraints]
    return dataclasses.replace(formulation, objective=done[formulation.objective], constraints=constraints)
