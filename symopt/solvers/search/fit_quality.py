"""Tells a fit that follows its data from one that has merely stopped."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from symopt.linalg.matrices import dense
from symopt.model import Model, Vector

_EXACT = 1e-14  # of the data's variation: what is left is rounding error, whatever its pattern
_CLOSE = 1e-4  # of the data's variation: with no more left, a pattern is the formula's and not the search's
# Correlations of neighbouring residuals. Noise gives about 1/√N, and `_SIGNIFICANT` is in those units.
_SOME_PATTERN, _STRONG_PATTERN, _SIGNIFICANT = 0.25, 0.6, 2.8
_LAGS = range(1, 6)  # a wave of any frequency correlates by at least ½ at one of them
_MUCH_LEFT, _NEARLY_ALL_LEFT = 0.3, 0.8  # of the data's variation
_CHANCE = 10  # an F ratio that a curve with free positions and frequencies can reach on mere noise
_DEPENDENT = 1e-13  # the least eigenvalue of JᵀJ scaled to a unit diagonal, which is then rounding error
_NO_EFFECT = 1e-7  # the change in the fitted values when a parameter doubles, beside the residuals
_MOST_PARAMETERS = 200


class FitQuality(NamedTuple):
    """How the residuals look at a point."""

    unexplained: float  # 1 − R²
    pattern: float  # the correlation of neighbouring residuals; 0 if noise could account for it
    is_chance: bool  # whether it explains no more than it might of noise

    @property
    def is_doubtful(self) -> bool:
        """Whether a better fit is likely enough to look for one."""
        if self.is_chance and self.unexplained > _MUCH_LEFT:
            return True
        return self.pattern > _SOME_PATTERN and self.unexplained > _EXACT

    @property
    def fault(self) -> str | None:
        """Why the fit is plainly poor, if it is."""
        if self.pattern > _STRONG_PATTERN and self.unexplained > _CLOSE:
            return f"its residuals follow a pattern (neighbours correlate by {self.pattern:.2f})"
        if self.is_chance and self.unexplained > _NEARLY_ALL_LEFT:
            return f"it explains {max(0, 1 - self.unexplained):.0%} of the variation in the data"
        return None


def is_fit(model: Model) -> bool:
    """Whether the objective is a nonlinear sum of squares with more residuals than unknowns."""
    if model.n > _MOST_PARAMETERS or (fit := model.least_squares) is None:
        return False
    return not fit.linear and fit.size > model.n


def fit_quality(model: Model, x: Vector) -> FitQuality | None:
    """None unless the residuals are the differences between a formula and data that vary."""
    at, quality = model.findings.get("fit quality", (None, None))
    if at is not x:
        at, quality = model.findings["fit quality"] = x, _measured(model, x)
    return quality


def _measured(model: Model, x: Vector) -> FitQuality | None:
    fit = model.least_squares
    if fit is None or (observed := fit.observations(x)) is None:
        return None
    data, fitted = observed
    if len(data) <= model.n or not (variation := float(np.square(data - data.mean()).sum())):
        return None
    residuals = fit.residuals(x)
    pattern = _neighbour_correlation(residuals)
    if fit.size == len(data) and (abscissa := fit.abscissa) and (np.diff(abscissa[1]) < 0).any():
        in_order = residuals[np.argsort(abscissa[1], kind="stable")]
        pattern = max(pattern, _neighbour_correlation(in_order))
    unexplained = float(np.square(fitted - data).sum()) / variation
    is_chance = (1 - unexplained) * (len(data) - model.n) < _CHANCE * model.n * unexplained
    return FitQuality(unexplained, pattern, is_chance)


def _neighbour_correlation(residuals: Vector) -> float:
    """The highest over a few lags. A negative one shows little, as fitting leaves that in mere noise."""
    squares = float(residuals @ residuals) or 1.0
    correlation = max(float(residuals[lag:] @ residuals[:-lag]) for lag in _LAGS) / squares
    return correlation if correlation * math.sqrt(len(residuals)) > _SIGNIFICANT else 0.0


def has_idle_parameters(model: Model, x: Vector) -> bool:
    """Whether some parameter, or a mixture of them, has no effect at x: it has run off, or lost its term."""
    fit = model.least_squares
    assert fit is not None
    jacobian, residuals = fit.jacobian(x), fit.residuals(x)
    free = np.flatnonzero((model.lower < model.upper) & ~model.unused)
    gram = dense(jacobian.T @ jacobian)[np.ix_(free, free)]
    norms = np.sqrt(gram.diagonal())
    if not (np.isfinite(gram).all() and norms.all()):
        return True
    if (norms * np.maximum(1, np.abs(x[free])) < _NO_EFFECT * np.linalg.norm(residuals)).any():
        return True
    return bool(len(free) and np.linalg.eigvalsh(gram / norms / norms[:, None])[0] < _DEPENDENT)
