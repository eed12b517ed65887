"""The fixed part of an exported module. Its definitions are copied as they stand, and never run here."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse


def unzip(dtype: str, text: str) -> np.ndarray:
    """A long array, stored bit for bit."""
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype).copy()


def matrix(shape: tuple[int, int], rows: Any, columns: Any, values: Any) -> sparse.csr_array:
    """Values that share a place add up."""
    return sparse.csr_array((values, (rows, columns)), shape, dtype=float)


@dataclass
class Kernel:
    """A scalar formula. Each function takes the variables, then the constants, and returns a list."""

    value: Callable[..., list[Any]]
    gradient: Callable[..., list[Any]]
    hessian: Callable[..., list[Any]]
    slopes: Sequence[int]  # the variable of each entry of `gradient`
    pairs: Sequence[tuple[int, int]]  # the two variables of each entry of `hessian`, one triangle only


@dataclass
class Term:
    """result[rows] += weight * kernel(z[variables], constants), `count` times. One number stands for all."""

    kernel: Kernel
    count: int
    rows: Any
    weight: Any
    variables: Sequence[Any]
    constants: Sequence[Any] = ()

    def __post_init__(self) -> None:
        self.rows = np.broadcast_to(self.rows, self.count)
        self.variables = [np.broadcast_to(places, self.count) for places in self.variables]
        self.constants = [np.asarray(values, dtype=float) for values in self.constants]

    def run(self, function: Callable[..., list[Any]], z: np.ndarray, seed: Any = 1.0) -> list[np.ndarray]:
        """The function's outputs, weighted. Where the weight is 0 a NaN does no harm."""
        factor = np.broadcast_to(self.weight * seed, self.count)
        outputs = function(*(z[places] for places in self.variables), *self.constants)
        return [np.where(factor == 0, 0.0, factor * output) for output in outputs]


@dataclass
class Stage:
    """A vector: constant + linear @ z + dense blocks + terms. z holds x, then every earlier stage."""

    size: int
    constant: Any = 0.0
    linear: Any = None
    blocks: Sequence[tuple[slice, slice, Any, np.ndarray]] = ()  # result[rows] += weight * (A @ z[columns])
    terms: Sequence[Term] = ()

    def value(self, z: np.ndarray) -> np.ndarray:
        """The stage's vector at z."""
        result = np.zeros(self.size) + self.constant
        if self.linear is not None:
            result += self.linear @ z
        for rows, columns, weight, block in self.blocks:
            result[rows] += weight * (block @ z[columns])
        for term in self.terms:
            result += np.bincount(term.rows, term.run(term.kernel.value, z)[0], self.size)
        return result

    def pull_back(self, z: np.ndarray, seed: np.ndarray) -> np.ndarray:
        """The gradient of seed @ value(z)."""
        result = np.zeros(len(z)) if self.linear is None else self.linear.T @ seed
        for rows, columns, weight, block in self.blocks:
            result[columns] += (weight * seed[rows]) @ block
        for term in self.terms:
            for k, slope in zip(
                term.kernel.slopes, term.run(term.kernel.gradient, z, seed[term.rows]), strict=True
            ):
                result += np.bincount(term.variables[k], slope, len(z))
        return result

    def jacobian(self, z: np.ndarray) -> sparse.csr_array:
        """The derivative of value(z) with respect to z."""
        entries = []
        for rows, columns, weight, block in self.blocks:
            i, j = np.indices(block.shape).reshape(2, -1)
            entries.append((rows.start + i, columns.start + j, (np.reshape(weight, (-1, 1)) * block).ravel()))
        for term in self.terms:
            for k, slope in zip(term.kernel.slopes, term.run(term.kernel.gradient, z), strict=True):
                entries.append((term.rows, term.variables[k], slope))
        result = assemble((self.size, len(z)), entries)
        return result if self.linear is None else result + self.linear

    def curvatures(self, z: np.ndarray, seed: np.ndarray) -> list[tuple[Any, Any, Any]]:
        """The rows, columns and values of the Hessian of seed @ value(z)."""
        entries = []
        for term in self.terms:
            values = term.run(term.kernel.hessian, z, seed[term.rows])
            for (i, j), value in zip(term.kernel.pairs, values, strict=True):
                entries += [(term.variables[a], term.variables[b], value) for a, b in {(i, j), (j, i)}]
        return entries


@dataclass
class ImplicitStage(Stage):
    """A recurrence or a linear system. A `routine` computes its first `count` entries from z[inputs].

    As a `Stage` it reads its own entries too. It gives equations that are 0 for those first entries, and the
    values of the rest. Its derivatives follow from the implicit function theorem.
    """

    count: int = 0
    inputs: Any = None
    routine: Any = None
    depth: int = 0  # how many times over the other entries use each other

    def solve(self, z: np.ndarray) -> np.ndarray:
        """Its entries, from those before it."""
        whole = np.concatenate([z, self.routine(z[self.inputs]), np.zeros(self.size - self.count)])
        for _ in range(self.depth):
            whole[len(z) + self.count :] = self.value(whole)[self.count :]
        return whole[len(z) :]

    def eliminate(self, z: np.ndarray, right: np.ndarray, trans: str) -> np.ndarray:
        """-inv(K) @ right, where K is the derivative of the equations by the entries; "T" transposes K."""
        from scipy.sparse.linalg import splu

        own = self.jacobian(z)[:, -self.size :] - sparse.diags_array(
            1.0 * (np.arange(self.size) >= self.count)
        )
        try:
            return -splu(sparse.csc_array(own)).solve(right, trans)
        except RuntimeError:
            return right * np.nan


def assemble(shape: tuple[int, int], entries: Sequence[tuple[Any, Any, Any]]) -> sparse.csr_array:
    """One sparse matrix from several lists of rows, columns and values."""
    if not entries:
        return sparse.csr_array(shape)
    result = matrix(shape, *(np.concatenate(part) for part in zip(*entries, strict=True)))
    result.eliminate_zeros()
    return result


class Chain:
    """A function of x: the last of its stages. Its derivatives follow by the chain rule."""

    def __init__(self, *stages: Any) -> None:
        self.stages = stages

    def inputs(self, x: Any) -> list[np.ndarray]:
        """The z of each stage."""
        z, found = np.array(x, dtype=float).ravel(), []
        for stage in self.stages[:-1]:
            is_implicit = hasattr(stage, "routine")
            longer = np.concatenate([z, stage.solve(z) if is_implicit else stage.value(z)])
            found.append(longer if is_implicit else z)
            z = longer
        return [*found, z]

    def seeds(self, inputs: list[np.ndarray], weights: np.ndarray) -> list[np.ndarray]:
        """The gradient of weights @ value with respect to x, and to the result of each stage."""
        adjoint, found = np.concatenate([np.zeros(len(inputs[-1])), weights]), []
        end = len(adjoint)
        for stage, z in zip(self.stages[::-1], inputs[::-1], strict=True):
            seed, end = adjoint[end - stage.size : end], end - stage.size
            found.append(stage.eliminate(z, seed, "T") if hasattr(stage, "routine") else seed)
            adjoint[: len(z)] += stage.pull_back(z, found[-1])
        return [adjoint[:end], *found[::-1]]

    def last_input_jacobian(self, inputs: list[np.ndarray]) -> sparse.csr_array:
        """The derivative of the last stage's z with respect to x."""
        result = sparse.eye_array(
            len(inputs[-1]) - sum(stage.size for stage in self.stages[:-1]), format="csr"
        )
        for stage, z in zip(self.stages[:-1], inputs, strict=False):
            part = stage.jacobian(z)[:, : result.shape[0]] @ result
            if hasattr(stage, "routine"):
                part = sparse.csr_array(stage.eliminate(z, part.toarray(), "N"))
            result = sparse.vstack([result, part], format="csr")
        return result

    @np.errstate(all="ignore")
    def value(self, x: Any) -> np.ndarray:
        """The function at x, as a vector."""
        return self.stages[-1].value(self.inputs(x)[-1])

    @np.errstate(all="ignore")
    def gradient(self, x: Any) -> np.ndarray:
        """The gradient at x of a function with one value."""
        return self.seeds(self.inputs(x), np.ones(1))[0]

    @np.errstate(all="ignore")
    def jacobian(self, x: Any) -> sparse.csr_array:
        """The derivative at x, with a row for each value."""
        inputs = self.inputs(x)
        return sparse.csr_array(self.stages[-1].jacobian(inputs[-1]) @ self.last_input_jacobian(inputs))

    @np.errstate(all="ignore")
    def hessian(self, x: Any, weights: Any) -> sparse.csr_array:
        """Of weights @ value: G'WG, where W holds the second derivatives by z, and G is the Jacobian of z."""
        inputs = self.inputs(x)
        parts = zip(self.stages, inputs, self.seeds(inputs, weights)[1:], strict=True)
        entries = [each for stage, z, seed in parts for each in stage.curvatures(z, seed)]
        second = assemble((len(inputs[-1]),) * 2, entries)
        if len(self.stages) == 1:
            return second
        first = self.last_input_jacobian(inputs)
        if first.nnz > 0.3 * first.shape[0] * first.shape[1] and np.isfinite(first.data).all():
            first = first.toarray()
        return sparse.csr_array(first.T @ (second @ first))
