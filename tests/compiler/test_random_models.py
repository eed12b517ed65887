"""Random models against an independent evaluation, and their derivatives against finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_models import random_model
from scipy import sparse

import symopt
from symopt.compiler import assembly, jacobians, stages, staging, terms

SEEDS = st.integers(0, 10**6)


def assert_is_slope(found, function, point, direction):
    """Against central differences. A step may cross a kink, or drown in rounding, but not at every size."""
    errors = []
    for step in (1e-5, 1e-6, 1e-7, 1e-8):
        slope = (function(point + step * direction) - function(point - step * direction)) / (2 * step)
        errors.append(np.abs(found - slope) / (1 + np.abs(slope).max(initial=0)))
        if np.min(errors, axis=0).max(initial=0) < 1e-6:
            return
    raise AssertionError(f"the derivative is off by {np.min(errors, axis=0).max()}")


def check(seed, n, depth=3, is_rich=False):
    case = random_model(seed, n, depth, is_rich)
    model, point = symopt.parse(case.text, case.params).compile(), case.point
    numbers = np.random.default_rng(seed + 1)
    direction, multipliers = numbers.normal(size=model.n), numbers.normal(size=model.m)

    def values(x):
        return np.append(model.objective(x), model.constraints(x))

    def lagrangian_gradient(x):
        return model.gradient(x) + multipliers @ model.jacobian(x)

    np.testing.assert_allclose(values(point), case.evaluate(point), rtol=1e-9, atol=1e-10, err_msg=case.text)
    slopes = np.append(model.gradient(point) @ direction, model.jacobian(point) @ direction)
    assert_is_slope(slopes, values, point, direction)
    hessian = model.hessian(point, multipliers)
    assert_is_slope(hessian @ direction, lagrangian_gradient, point, direction)
    assert abs(hessian - hessian.T).max() <= 1e-10 * (1 + abs(hessian).max())
    if squares := model.least_squares:
        residuals = squares.residuals(point)
        assert residuals @ residuals + squares.constant == pytest.approx(model.objective(point))
        np.testing.assert_allclose(2 * residuals @ squares.jacobian(point), model.gradient(point), atol=1e-8)
    assert_fixed_pattern(model.jacobian_matrix, point)
    assert_fixed_pattern(lambda x: model.hessian_matrix(x, multipliers * x[0]), point)


def assert_fixed_pattern(matrix_at, point):
    general, special = matrix_at(point), matrix_at(0 * point)
    assert sparse.issparse(general) == sparse.issparse(special)
    if sparse.issparse(general):
        assert np.array_equal(general.indptr, special.indptr)
        assert np.array_equal(general.indices, special.indices)


@settings(max_examples=45)
@given(SEEDS, st.integers(3, 6))
def test_small(seed, n):
    check(seed, n)


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([44, 45, 80]))
def test_around_the_sizes_for_dense_blocks_and_sparse_matrices(seed, n):
    check(seed, n)


@settings(max_examples=6)
@given(SEEDS, st.sampled_from([499, 500]))
def test_around_the_size_for_terms_of_their_own(seed, n):
    check(seed, n, depth=2)


def take_paths_for_large_problems(patch):
    patch.setattr(jacobians, "_SMALL", 0)
    patch.setattr(staging, "_SMALLEST_DENSE_BLOCK", 4)
    patch.setattr(stages, "_SMALLEST_ALONE", 4)
    patch.setattr(assembly, "_SHORTEST_COLUMN", 3)
    patch.setattr(terms, "_BLOCK", 2)
    patch.setattr(terms, "_SMALLEST_FOR_THREADS", 30)


@settings(max_examples=35)
@given(SEEDS, st.integers(4, 8), st.sampled_from([0.0, 0.3, 2.0]))
def test_the_paths_for_large_problems_on_small_ones(seed, n, dense_share):
    with pytest.MonkeyPatch.context() as patch:
        take_paths_for_large_problems(patch)
        patch.setattr(jacobians, "DENSE_SHARE", dense_share)
        check(seed, n)


@settings(max_examples=16)
@given(SEEDS, st.sampled_from([3, 4, 6, 70]), st.booleans())
def test_functions_and_recurrences(seed, n, is_sparse):
    with pytest.MonkeyPatch.context() as patch:
        if is_sparse:
            take_paths_for_large_problems(patch)
            patch.setattr(jacobians, "DENSE_SHARE", 2.0)
        check(seed, n, is_rich=True)
