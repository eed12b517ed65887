"""Finds the places in a formula that give an unknown its natural size.

Going up from an unknown θ through products and fixed powers leaves a term g·θ^q. A *site* is the first node
that does not scale with that term: a sum with something known, which the term must rival to matter, or a
function such as exp, which changes only while its argument is about 1. In exp(−(x − m)²/s²) the site of m is
the difference, and once m is known the site of s is the exponential.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Set
from enum import Enum, auto
from typing import NamedTuple

from symopt.graph.analysis.dependence import Supports
from symopt.graph.expr import Apply, Constant, Expr, Fold, Implicit, Unknown, is_op
from symopt.graph.ops import OPERATIONS

PERIODIC = ("sin", "cos", "tan")
_MOST_SITES = 4  # of one unknown: more are likely to be repeats


class Role(Enum):
    """What the term is to its site."""

    RIVAL = auto()  # it is added to something known, or compared with it
    ARGUMENT = auto()  # of a function with a scale of its own, or of no function: it is a whole root
    ANGLE = auto()
    EXPONENT = auto()
    BASE = auto()  # of a power whose exponent is not one fixed number


class Step(NamedTuple):
    """A node, and the argument through which the path enters it."""

    node: Expr
    position: int


class Site(NamedTuple):
    """The way from an unknown's `leaf` to the node `end`, which is None at a root."""

    leaf: Unknown
    path: tuple[Step, ...]
    end: Step | None
    role: Role
    guesses: int  # the factors on the way that are not known yet, and so are taken as 1


def fixed_power(node: Expr) -> float | None:
    """p, if the node is its first argument to the power p, up to a sign."""
    if is_op(node, "ipow", "pow") and isinstance(power := node.args[1], Constant) and power.size == 1:
        return float(power.values[0]) or None
    return {"sqrt": 0.5, "root": 0.5, "abs": 1.0}.get(node.op) if isinstance(node, Apply) else None


class SiteFinder:
    """Sites among the nodes of `supports`. The `solved` unknowns get no values, and absorb any factor."""

    def __init__(self, supports: Supports, solved: Set[int]) -> None:
        self._supports, self._solved = supports, solved
        self._users: dict[Expr, list[Step]] = defaultdict(list)
        self._leaves: dict[int, list[Unknown]] = defaultdict(list)
        for node, support in supports.items():
            for position, arg in enumerate(node.args):
                self._users[arg].append(Step(node, position))
            if isinstance(node, Unknown):
                for unknown in support:
                    self._leaves[unknown].append(node)

    def in_order(self, unknowns: Set[int]) -> dict[int, list[Site]]:
        """The sites of each unknown, in an order in which each needs only the values of those before it."""
        found: dict[int, list[Site]] = {}
        while waiting := sorted(unknowns - found.keys()):
            choices = {unknown: self._best_sites(unknown, found.keys()) for unknown in waiting}
            unknown = min(waiting, key=lambda k: _urgency(choices[k]))
            found[unknown] = choices[unknown]
        return found

    def _best_sites(self, unknown: int, known: Set[int]) -> list[Site]:
        sites = sorted(self._sites(unknown, known), key=lambda site: _urgency([site]))
        return [site for site in sites if site.guesses == sites[0].guesses][:_MOST_SITES]

    def _sites(self, unknown: int, known: Set[int]) -> Iterator[Site]:
        pending: list[tuple[Unknown, tuple[Step, ...], int]] = [
            (leaf, (), 0) for leaf in self._leaves[unknown]
        ]
        seen: set[Step] = set()
        while pending:
            leaf, path, guesses = pending.pop()
            users = self._users[path[-1].node if path else leaf]
            if not users:
                yield Site(leaf, path, None, Role.ARGUMENT, guesses)
            for step in (step for step in users if step not in seen):
                seen.add(step)
                others = [arg for k, arg in enumerate(step.node.args) if k != step.position]
                is_scaled = is_op(step.node, "mul", "times", "div", "pow")
                factors = [self._supports[arg] for arg in others] if is_scaled else []
                if any(factor & self._solved for factor in factors):
                    continue
                missing = sum(not factor - {unknown} <= known for factor in factors)
                role = _role(step, [arg for arg in others if self._supports[arg] <= known])
                if role is None:
                    pending.append((leaf, (*path, step), guesses + missing))
                else:
                    yield Site(leaf, path, step, role, guesses + (missing if step.position else 0))


def _urgency(sites: list[Site]) -> tuple[float, ...]:
    """Inner sites come first; and in k·x + p the slope, which leaves p something to rival."""
    if not sites:
        return (0, 0, 0, 0)
    site = sites[0]
    height = site.end.node.height if site.end else float("inf")
    has_data = any(is_op(node, "mul", "div") and node.size > site.leaf.size for node, _ in site.path)
    return site.guesses, height, site.role is Role.EXPONENT, not has_data


def _role(step: Step, known: list[Expr]) -> Role | None:
    """None if the node scales with the term, so that the path goes on."""
    node = step.node
    if isinstance(node, Fold | Implicit):
        return Role.ARGUMENT
    if (
        not isinstance(node, Apply)
        or node.op in ("neg", "mul", "times", "div", "select")
        or fixed_power(node)
    ):
        return None
    if node.op in ("add", "max", "min", "mod", "atan2") or OPERATIONS[node.op].is_condition:
        has_rival = any(not isinstance(arg, Constant) or arg.values.any() for arg in known)
        return Role.RIVAL if has_rival else None
    if node.op == "pow":
        return Role.EXPONENT if step.position else Role.BASE
    return Role.ANGLE if node.op in PERIODIC else Role.ARGUMENT
