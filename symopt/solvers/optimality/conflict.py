"""Narrows a set of constraints that cannot hold together down to one in which each is needed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# From a set of constraints, a part of it that is proved to be in conflict, or None if it can hold.
# It raises `Undecided` when it cannot tell.
Oracle = Callable[[np.ndarray], np.ndarray | None]

LONGEST_SEARCH = 5.0  # seconds, after which an oracle gives up, and the smallest conflict so far is named
_MOST_QUESTIONS = 300  # for the oracle, in all
_MOST_RIVALS = 8  # the size of a conflict up to which a smaller one is sought elsewhere


class Undecided(Exception):
    """The oracle has run out of time."""


def smallest_conflict(
    members: np.ndarray, oracle: Oracle, known: np.ndarray | None = None
) -> tuple[np.ndarray, bool]:
    """A conflict among `members`, and whether leaving out any one of its constraints would end it.

    The search starts from the conflict that is `known`, or else from all the members. Any other conflict
    lacks a member of the first, so each is left out in turn in the hope of a smaller one.
    """
    search = _Search(oracle, members if known is None else known)
    try:
        first = search.irreducible(search.best)
        for member in first if 1 < len(first) <= _MOST_RIVALS else ():
            if (other := search.ask(members[members != member])) is not None:
                search.irreducible(other)
    except Undecided:
        pass
    return search.best, search.is_irreducible


def sentence(names: str, count: int, is_irreducible: bool, where: str) -> str:
    """What to say of a conflict of `count` constraints; `where` is empty, or as " within the bounds on x"."""
    cause = f"{names} cannot {'hold' if count == 1 else 'hold together'}{where}; this is proved"
    return f"{cause}, and each of them is needed for the conflict" if is_irreducible and count > 2 else cause


class _Search:
    def __init__(self, oracle: Oracle, conflict: np.ndarray) -> None:
        self._oracle, self._questions = oracle, 0
        self.best, self.is_irreducible = conflict, False

    def ask(self, members: np.ndarray) -> np.ndarray | None:
        self._questions += 1
        if self._questions > _MOST_QUESTIONS:
            raise Undecided
        return self._oracle(members)

    def irreducible(self, conflict: np.ndarray) -> np.ndarray:
        """The deletion filter, which tries to drop whole runs of constraints before single ones."""
        runs = [conflict]
        while runs:
            run = runs.pop()
            run = run[np.isin(run, conflict)]
            if not len(run):
                continue
            rest = conflict[~np.isin(conflict, run)]
            if len(rest) and (smaller := self.ask(rest)) is not None:
                conflict = smaller
                if not self.is_irreducible:
                    self.best = conflict
            elif len(run) > 1:
                runs += np.array_split(run, 2)
        if len(conflict) < len(self.best) or not self.is_irreducible:
            self.best, self.is_irreducible = conflict, True
        return conflict
