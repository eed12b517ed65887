"""What a report says of a fit: its errors, its statistics, and the digits that the errors support."""

from __future__ import annotations

import contextlib
import math
from itertools import islice
from typing import Any

import numpy as np

from symopt.errors import SymoptError
from symopt.records.result import ResultRecord
from symopt.records.uncertainty import Uncertainty
from symopt.report.entries import variable_entries
from symopt.report.numbers import Precision
from symopt.report.tables import counted

_ERROR_DIGITS = 2
_MOST_DIGITS = 12  # with a smaller error than this shows, the fit is exact and the error only rounding
_STRONG_CORRELATION = 0.9
_MOST_CORRELATIONS = 4
_FEWEST_SPARE_RESIDUALS = 5  # with fewer, and no data in sight, a sum of squares is hardly a fit
_PLAIN_EXPONENTS = range(-4, 7)  # of the numbers that are written without one
_KINDS = {"absolute": "from the sigma that the residuals are divided by", "likelihood": "from the likelihood"}


def reported_uncertainty(result: ResultRecord) -> Uncertainty | None:
    """The errors that were asked for, or else the scaled ones of a fit; None for any other result."""
    if result.asked_uncertainty or not (result.standard_errors and result.problem):
        return result.asked_uncertainty
    model = result.problem.compile()
    squares = model.least_squares
    if not squares or (squares.linear and squares.size <= model.n and not model.equalities.any()):
        return None  # a projection, with an unknown for each datum
    with contextlib.suppress(SymoptError):
        found = result.uncertainty_of_kind("scaled")
        if found.r_squared is not None or (found.degrees_of_freedom or 0) >= _FEWEST_SPARE_RESIDUALS:
            return found
    return None


def to_error(value: float, error: float, precision: Precision) -> str:
    """The value, down to the second digit of its error: 2.51 beside 0.13."""
    if not (0 < error < math.inf and math.isfinite(value)) or precision.is_exact:
        return precision.number(value)
    decimals = _ERROR_DIGITS - 1 - _exponent(float(f"{error:.{_ERROR_DIGITS}g}"))
    rounded = round(float(value), decimals) + 0.0
    exponent = _exponent(rounded or error)
    digits = exponent + decimals + 1
    if digits > _MOST_DIGITS or (precision.decimals is not None and decimals > precision.decimals):
        return precision.at_most(_ERROR_DIGITS if value == error else precision.digits).number(value)
    if exponent in _PLAIN_EXPONENTS:
        return f"{rounded:.{max(decimals, 0)}f}"
    return f"{rounded:.{max(digits, 1) - 1}e}" if rounded else "0"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def interval_text(ends: tuple[Any, Any], entry: int, error: float, precision: Precision) -> str:
    """`[2.25, 2.77]`, to the digits that the error, or else the width, supports."""
    low, high = (float(np.ravel(end)[entry]) for end in ends)
    if math.isnan(low) and math.isnan(high):
        return ""
    scale = float(np.fmin(error if error > 0 else np.nan, high - low))
    shorter = precision if precision.is_exact or scale < math.inf else precision.at_most(4)
    return f"[{to_error(low, scale, shorter)}, {to_error(high, scale, shorter)}]"


def interval_title(uncertainty: Uncertainty | None) -> str:
    """`95% interval`"""
    return f"{100 * uncertainty.level:.6g}% interval" if uncertainty and uncertainty.level else ""


def fit_facts(result: ResultRecord) -> list[tuple[str, str]]:
    """The statistics of a fit and its strong correlations, as labelled lines."""
    if not (found := reported_uncertainty(result)):
        return []
    parts = []
    if found.degrees_of_freedom is not None:
        parts.append(counted(found.degrees_of_freedom, "degree of freedom", "degrees of freedom"))
    if found.residual_deviation is not None:
        parts.append(f"residual std. deviation {found.residual_deviation:.3g}")
    if found.r_squared is not None:
        nines = -_exponent(max(1 - found.r_squared, 1e-7))  # so that a close fit does not look perfect
        parts.append(f"R^2 {found.r_squared:.{max(4, nines + 1)}g}")
    return [
        ("fit", ", ".join(parts)),
        ("errors", _KINDS.get(found.kind, "")),
        ("correlated", _correlations(result, found)),
    ]


def _correlations(result: ResultRecord, uncertainty: Uncertainty) -> str:
    if (matrix := uncertainty.reported_correlation()) is None or (result.mesh and not uncertainty.source):
        return ""
    correlation = np.triu(np.nan_to_num(matrix), 1)
    first, second = np.nonzero(np.abs(correlation) > _STRONG_CORRELATION)
    if not len(first):
        return ""
    names = [name for item in variable_entries(result) for name in islice(item.names(), len(matrix))]
    strongest = np.argsort(-np.abs(correlation[first, second]).round(6), kind="stable")[:_MOST_CORRELATIONS]
    pairs = [
        f"{names[i]} and {names[j]} {correlation[i, j]:+.3f}"
        for i, j in zip(first[strongest], second[strongest], strict=True)
    ]
    more = len(first) - len(pairs)
    return "; ".join(pairs + [f"{counted(more, 'more pair')} past {_STRONG_CORRELATION}"] * bool(more))
