"""First-order bounds on the rounding error of a function and of its gradient.

Every unknown and constant is taken to be off by one rounding, and the errors are carried through the
stages in absolute value, so that terms which cancel in the result do not cancel here. Inside a kernel the
effect of each input is measured by moving it a little.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from symopt.compiler.function import Function
from symopt.compiler.implicit_stage import ImplicitStage
from symopt.compiler.stage import Stage, extent
from symopt.compiler.terms import Term
from symopt.linalg.matrices import EPS
from symopt.model import Vector

if TYPE_CHECKING:
    from symopt.compiler.kernels import Evaluator

_NUDGE = 2.0**-30
_SAMPLE = 20_000


def value_rounding(function: Function, x: Vector) -> Vector:
    """A bound on the rounding error of each value at x."""
    z = function.state(x)
    return EPS * _stage_magnitudes(function.output, z, _magnitudes(function, z))


def gradient_rounding(function: Function, x: Vector, seed: Vector) -> Vector:
    """A bound on the rounding error of each entry of the gradient of seed·function at x."""
    z = function.state(x)
    sizes = _magnitudes(function, z)
    adjoint = function.adjoint(x, seed) if function.hidden else z
    errors = np.zeros(len(z))
    _pull_back(function.output, z, sizes, np.abs(seed), np.abs(seed), errors)
    for stage in reversed(function.hidden):
        seed_errors = errors[stage.entries]
        if isinstance(stage, ImplicitStage):
            seed_errors = _finite(stage.system(z).solve_transposed(seed_errors))
        _pull_back(stage, z, sizes, np.abs(adjoint[stage.entries]), seed_errors, errors)
    return EPS * errors[: function.n]


def _magnitudes(function: Function, z: Vector) -> Vector:
    """The error of each entry of z, in units of one rounding."""
    sizes = np.abs(z)
    for stage in function.hidden:
        found = _stage_magnitudes(stage, z, sizes)
        if isinstance(stage, ImplicitStage):  # Errors travel as values do: a stable recurrence damps them.
            found = np.maximum(_finite(stage.system(z).solve(found)), sizes[stage.entries])
        sizes[stage.entries] = found
    return sizes


def _stage_magnitudes(stage: Stage, z: Vector, sizes: Vector) -> Vector:
    result = np.abs(stage.constant)
    if linear := stage.linear_map:
        result += linear.absolute().times(sizes)
    for block in stage.blocks:
        rows, columns = extent(block)
        result[rows] += np.abs(block.weight) * (np.abs(block.matrix) @ sizes[columns])
    for term in stage.terms:
        stride = _stride(term, [term.rows.length])
        (value,), (error,) = _sensitivity(term, term.kernel.value, z, sizes, stride)
        term.rows.add(
            result, stride * np.abs(term.weight[::stride]) * (value + error), -(-term.count // stride)
        )
    return result


def _pull_back(
    stage: Stage, z: Vector, sizes: Vector, seed: Vector, seed_errors: Vector, errors: Vector
) -> None:
    if linear := stage.linear_map:
        errors[: stage.reach] += linear.absolute().transposed_times(seed_errors)
    for block in stage.blocks:
        rows, columns = extent(block)
        errors[columns] += (np.abs(block.weight) * seed_errors[rows]) @ np.abs(block.matrix)
    for term in stage.terms:
        stride = _stride(term, [places.length for places in term.variables])
        weight = stride * np.abs(term.weight[::stride])
        own, own_errors = (values[term.rows.selector][::stride] for values in (seed, seed_errors))
        found = _sensitivity(term, term.kernel.gradient, z, sizes, stride)
        for k, slope, error in zip(term.kernel.slopes, *found, strict=True):
            carried = weight * (own * error + own_errors * slope)
            term.variables[k].add(errors, carried, -(-term.count // stride))


def _stride(term: Term, lengths: list[int]) -> int:
    """A very long sum into single entries is estimated from a sample."""
    return max(1, term.count // _SAMPLE) if max(lengths) == 1 else 1


def _sensitivity(
    term: Term, kernel: Evaluator, z: Vector, sizes: Vector, stride: int
) -> tuple[list[Vector], list[Vector]]:
    """The magnitude of each output, and Σ|∂output/∂input|·(the input's error)."""
    inputs = [argument[::stride] for argument in term.arguments(z)]
    shifts = [_NUDGE * shift[::stride] for shift in term.arguments(sizes)]
    outputs = kernel(*inputs)
    errors = [np.zeros(1) for _ in outputs]
    for k, shift in enumerate(shifts):
        nudged = kernel(*inputs[:k], inputs[k] + shift, *inputs[k + 1 :])
        errors = [
            e + _finite(np.subtract(after, before, dtype=float)) / _NUDGE
            for e, after, before in zip(errors, nudged, outputs, strict=True)
        ]
    return [_finite(output) for output in outputs], errors


def _finite(values: Vector) -> Vector:
    return np.where(np.isfinite(values), np.abs(values), 0.0)
