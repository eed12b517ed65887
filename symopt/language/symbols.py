"""What a name can stand for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from symopt.errors import Span

# The number of axes of a value; None where only the data can tell.
Rank = int | None

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "infinity": math.inf}


class Kind(Enum):
    """The kinds of symbol, each with its description for messages."""

    PARAM = "a param"
    VARIABLE = "a variable"
    DOMAIN = "the variable of the domain"
    SET = "a set"
    LET = "a `let`"
    FUNCTION = "a function of the problem"
    SHOW = "a `show`"
    INDEX = "a loop index"
    CONSTANT = "a constant"
    BUILTIN = "a function"


class Expansion(NamedTuple):
    """The size of a function's body, with the calls in it written out."""

    nodes: int
    calls: int
    depth: int


class Definition(NamedTuple):
    """A function that the problem defines with `let f(x) = ...`."""

    arguments: tuple[Symbol, ...]
    body: Any  # its syntax tree
    uses: frozenset[Symbol]  # the declarations that the body names, itself or through other functions
    expansion: Expansion


@dataclass(eq=False, slots=True)
class Symbol:
    """One declaration, loop index or built-in. All the uses of a name share its symbol."""

    name: str  # of a built-in, in lower case
    kind: Kind
    rank: Rank = 0  # of a `param` with no axes, as it is written: the caller may supply another
    span: Span | None = None  # where it is declared
    is_recurrent: bool = False  # whether its formula uses its own entries
    definition: Definition | None = None  # of a FUNCTION
    # An argument of a function is an INDEX, since it too may differ between the members of a scope.
    is_argument: bool = False
    varies: bool = False  # it may be a function of time, so that `x(c)` is its value at c
    is_labelled: bool = False  # declared over a set, so that one axis may take several subscripts
    holds_set: bool = False  # a `show` of a set, whose members are the labels of its value

    @property
    def description(self) -> str:
        """What it is, for messages."""
        return "an argument" if self.is_argument else self.kind.value


def entrywise_rank(ranks: Sequence[Rank]) -> Rank:
    """The rank of an operation that goes entry by entry: that of any operand that is an array."""
    return next(filter(None, ranks), None if None in ranks else 0)


@dataclass(frozen=True, kw_only=True)
class Signature:
    """How a built-in function is called."""

    usage: str  # its arguments, as an example for messages
    least: int = 1
    most: int = 1
    keywords: tuple[str, ...] = ()
    rank: Callable[[Sequence[Rank]], Rank] = lambda ranks: None  # of the result, from the arguments'
    reduces: bool = False  # whether one array alone gives a scalar
    takes_text: bool = False
