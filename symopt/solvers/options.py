"""Options are dataclass fields: their types, limits and help are read from the class itself."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, NamedTuple, Self

from symopt.errors import MethodError, did_you_mean


class Domain(NamedTuple):
    """The values an option takes. `read` returns the value to keep, or raises ValueError."""

    description: str
    read: Callable[[Any], Any]


def number(description: str, holds: Callable[[float], bool], kind: type = float) -> Domain:
    """The numbers for which `holds` is true, kept as `kind`."""

    def read(value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, Real) or not holds(float(value)):
            raise ValueError
        return kind(value)

    return Domain(description, read)


def one_of(*words: str) -> Domain:
    """Words in any letter case. A number is read as its spelling, so `norm=2` and `norm=inf` are words."""

    lower_case = [word.lower() for word in words]

    def read(value: Any) -> str:
        spelling = f"{value:g}" if isinstance(value, float) else str(value)
        if getattr(value, "word", "").lower() in lower_case:  # `norm=energy` beside a `param energy`
            spelling = value.word
        return words[lower_case.index(spelling.lower())]

    return Domain("one of " + ", ".join(words), read)


def either(first: Domain, second: Domain) -> Domain:
    """The values of `first`, and those of `second`."""

    def read(value: Any) -> Any:
        try:
            return first.read(value)
        except ValueError:
            return second.read(value)

    return Domain(f"{first.description}, or {second.description.removeprefix('one of ')}", read)


def _read_flag(value: Any) -> bool:
    return one_of("true", "1", "yes", "false", "0", "no").read(value) in ("true", "1", "yes")


FLAG = Domain("true or false", _read_flag)
FINITE = number("a number", math.isfinite)
POSITIVE = number("a positive number", lambda value: 0 < value < math.inf)
NON_NEGATIVE = number("a number, 0 or more", lambda value: 0 <= value < math.inf)
FRACTION = number("a number from 0 up to, but not including, 1", lambda value: 0 <= value < 1)
COUNT = number("a whole number, 0 or more", lambda value: value >= 0 and value.is_integer(), int)
INTERVALS = number("a whole number, 1 or more", lambda value: value >= 1 and value.is_integer(), int)
SECONDS = number("a number of seconds", lambda value: value >= 0)


def option(default: Any, domain: Domain, help: str) -> Any:
    """A field of an options class. A default of None means off, or chosen by the method."""
    return field(default=default, metadata={"domain": domain, "help": help})


def tolerance(default: float) -> Any:
    """The field `tol`, with a method's own default."""
    return option(default, POSITIVE, "limit on the feasibility and optimality residuals")


def iteration_limit(default: int) -> Any:
    """The field `max_iter`, with a method's own default."""
    return option(default, COUNT, "most outer iterations")


class OptionInfo(NamedTuple):
    """One row of a method's table of options."""

    name: str
    default: Any
    values: str
    help: str


@dataclass(frozen=True)
class Options:
    """What every method takes. Subclasses add fields, and may check combinations in `__post_init__`."""

    tol: float = tolerance(1e-6)
    max_iter: int = iteration_limit(1000)
    time_limit: float | None = option(None, SECONDS, "most seconds to spend")
    step_tol: float | None = option(None, POSITIVE, "stop when the step is shorter than this")
    f_tol: float | None = option(None, POSITIVE, "stop when the objective changes by less than this")
    mesh: int | None = option(None, INTERVALS, "with a `domain`: a fixed number of intervals")
    mesh_tol: float = option(1e-6, POSITIVE, "with a `domain`: the relative error to refine the mesh to")
    given: frozenset[str] = frozenset()  # the names that the user set

    @classmethod
    def describe(cls) -> list[OptionInfo]:
        """The options, for `symopt methods` and the manual."""
        return [
            OptionInfo(
                entry.name, entry.default, entry.metadata["domain"].description, entry.metadata["help"]
            )
            for entry in fields(cls)
            if entry.metadata
        ]

    @classmethod
    def read(cls, values: Mapping[str, Any], method: str) -> Self:
        """The options that a user gave to `method`, checked. A value of None keeps the default."""
        checked = cls.read_each(values, method)
        return cls(**checked, given=frozenset(checked))

    @classmethod
    def read_each(cls, values: Mapping[str, Any], method: str) -> dict[str, Any]:
        """The values, checked one by one and not in combination."""
        domains = {entry.name: entry.metadata["domain"] for entry in fields(cls) if entry.metadata}
        checked = {}
        for name, value in values.items():
            if name not in domains:
                known = f"its options are {', '.join(domains)}"
                guess = did_you_mean(name, domains)
                raise MethodError(
                    f"`{method}` has no option `{name}`", fix=f"{guess} ({known})" if guess else known
                )
            if value is None:
                continue
            try:
                checked[name] = domains[name].read(value)
            except (ValueError, OverflowError):
                wanted = domains[name].description
                raise MethodError(f"option `{name}` of `{method}` must be {wanted}, not {value!r}") from None
        return checked


@dataclass(frozen=True)
class GeneralOptions(Options):
    """For `auto` and the methods that are not held against a textbook."""

    tol: float = tolerance(1e-8)
    max_iter: int = iteration_limit(3000)


@dataclass(frozen=True)
class GapOptions(GeneralOptions):
    """For the methods that can end with a bound."""

    gap: float = option(1e-4, NON_NEGATIVE, "the gap to reach, with integers or for a global proof")
