"""Ways in which the libraries beneath the solvers fail, or are about to change."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from scipy import sparse

from symopt.linalg import nonnegative
from symopt.linalg.saddle import Inertia
from symopt.linalg.sparse_saddle import SparseSaddle

NO_ROWS, NO_SHIFTS = sparse.csr_array((0, 2)), np.zeros(0)


def factorise(solver, hessian, convex):
    return solver.factorise(sparse.csr_array(hessian), NO_ROWS, np.zeros(2), NO_SHIFTS, convex)


@pytest.mark.parametrize("convex", [False, True])
def test_a_zero_pivot_is_found_when_factorising_again(convex):
    regular, singular = np.array([[2.0, 1], [1, 2]]), np.full((2, 2), 2.0**30)
    solver = SparseSaddle(sparse.csr_array(regular), NO_ROWS)
    assert factorise(solver, regular, convex) is Inertia.CORRECT
    assert factorise(solver, singular, convex) is Inertia.SINGULAR
    assert factorise(solver, regular, convex) is Inertia.CORRECT
    assert solver.solve(np.array([4.0, 5]), NO_SHIFTS)[0] == pytest.approx([1, 2])


@pytest.mark.parametrize(("coupling", "pivots"), [(1.0, False), (2.0, True)])
def test_the_slow_pivoting_is_kept_for_factors_that_fall_short(coupling, pivots):
    hessian = 2.0**29 * np.array([[2, coupling], [coupling, 2]])  # singular with a coupling of 2
    solver = SparseSaddle(sparse.csr_array(hessian), NO_ROWS)
    if factorise(solver, hessian, True) is Inertia.CORRECT:
        solver.solve(np.array([4.0, 5]), NO_SHIFTS)
    solver.prefer_accuracy()
    assert solver._always_pivots is pivots


def test_the_sparse_solver_holds_no_spmatrix():
    solver = SparseSaddle(sparse.eye_array(2, format="csr"), NO_ROWS)
    held = [value for value in vars(solver).values() if sparse.issparse(value)]
    assert held and all(isinstance(value, sparse.sparray) for value in held)


@pytest.mark.parametrize("most_pivots", [1, 5000])
def test_nonnegative_least_squares_outlives_the_iteration_limit(monkeypatch, most_pivots):
    monkeypatch.setattr(nonnegative, "_MOST_PIVOTS", most_pivots)
    found = nonnegative.nonnegative_least_squares(2 * np.eye(5), np.array([2.0, -2, 4, 6, 8]))
    assert found == pytest.approx([1, 0, 2, 3, 4])


def test_lark_is_held_to_the_versions_whose_tables_we_read():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    (lark,) = (each for each in map(Requirement, project["project"]["dependencies"]) if each.name == "lark")
    assert "1.3.1" in lark.specifier and "2.0" not in lark.specifier
