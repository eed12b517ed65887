"""What a name can stand for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum

from symopt.errors import Span

# The number of axes of a value; None where only the data can tell.
Rank = int | None

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "infinity": math.inf}


class Kind(Enum):
    """The kinds of symbol, each with its description for messages."""

    PARAM = "a param"
    VARIABLE = "a variable"
    LET = "a `let`"
    SHOW = "a `show`"
    INDEX = "a loop index"
    CONSTANT = "a constant"
    BUILTIN = "a function"


@dataclass(eq=False, slots=True)
class Symbol:
    """One declaration, loop index or built-in. All the uses of a name share its symbol."""

    name: str  # of a built-in, in lower case
    kind: Kind
    rank: Rank = 0  # of a `param` with no axes, as it is written: the caller may supply another
    span: Span | None = None  # where it is declared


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
