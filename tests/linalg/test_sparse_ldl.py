"""The two sparse LDLᵀ factorisations, and the choice between them."""

import numpy as np
import pytest
from scipy import sparse

from symopt.linalg.sparse_ldl import Multifrontal, Simplicial, ldl_for


def upper_of(matrix):
    return sparse.csc_array(sparse.triu(matrix))


def saddle(n=40, m=15):
    rows = sparse.random_array((m, n), density=0.2, rng=np.random.default_rng(0))
    return sparse.block_array([[sparse.eye_array(n), rows.T], [rows, -1e-3 * sparse.eye_array(m)]])


@pytest.mark.parametrize("pivots", [None, False, True])
def test_each_counts_negative_eigenvalues_and_solves_for_new_values(pivots):
    matrix, right = saddle(), np.arange(55.0)
    ldl = Simplicial() if pivots is None else Multifrontal(upper_of(matrix), "amd", pivots)
    for factor, negative in ((1, 15), (-2, 40)):
        assert ldl.factorise(upper_of(factor * matrix)) == negative
        assert ldl.solve(right) == pytest.approx(np.linalg.solve(factor * matrix.toarray(), right))


def test_a_singular_matrix_is_reported():
    upper = upper_of(np.ones((2, 2)))
    assert Simplicial().factorise(upper) is None and Multifrontal(upper, "amd", True).factorise(upper) is None


def test_the_choice_follows_the_fill():
    n = 4000
    band = sparse.diags_array([np.ones(n), np.ones(n - 1)], offsets=[0, 1], format="lil")
    band[:, -1] = 1  # one dense column fills nothing
    scattered = sparse.random_array((n, n), density=3 / n, rng=np.random.default_rng(0))
    assert isinstance(ldl_for(upper_of(band)), Simplicial)
    assert isinstance(ldl_for(upper_of(scattered + scattered.T + sparse.eye_array(n))), Multifrontal)
