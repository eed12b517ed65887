"""The sparse LDLᵀ factorisations, and the choice between them."""

import numpy as np
import pytest
from scipy import sparse

from symopt.linalg.condensed_ldl import Condensed, SchurComplement
from symopt.linalg.ldl_choice import ldl_for, lent_ldl
from symopt.linalg.sparse_ldl import Band, Banded, Multifrontal, Simplicial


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


@pytest.mark.parametrize("banded", [False, True])
def test_a_schur_complement_serves_for_definite_and_indefinite_blocks(banded):
    matrix, right = saddle(), np.arange(55.0)
    complement = SchurComplement(upper_of(matrix), 40)
    inner = Banded(Band.of(complement.pattern)) if banded else Multifrontal(complement.pattern, "amd", False)
    ldl = Condensed(complement, inner)
    bent = matrix - sparse.diags_array(3.0 * (np.arange(55) < 9))
    for each in (matrix, bent, -2 * matrix):
        assert ldl.factorise(upper_of(each)) == (np.linalg.eigvalsh(each.toarray()) < 0).sum()
        assert ldl.solve(right) == pytest.approx(np.linalg.solve(each.toarray(), right))


def test_control_in_a_cube_is_condensed_to_a_band():
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(18, 18))
    one = sparse.eye_array(18**3)
    rows = sparse.hstack([sparse.kronsum(sparse.kronsum(line, line), line), one])
    matrix = sparse.block_array([[sparse.eye_array(2 * 18**3), rows.T], [rows, -1e-9 * one]], format="csr")
    matrix.eliminate_zeros()
    ldl, right = ldl_for(upper_of(matrix)), np.ones(3 * 18**3)
    assert isinstance(ldl.inner, Banded) and ldl.factorise(upper_of(matrix)) == 18**3
    assert matrix @ ldl.solve(right) == pytest.approx(right)


def test_an_ordering_passes_to_the_next_user_but_never_serves_two():
    class User:
        pass

    upper, first, second, third = upper_of(saddle(41, 7)), User(), User(), User()
    lent = lent_ldl(upper, first)
    assert lent_ldl(upper, second) is not lent
    del first
    assert lent_ldl(upper, third) is lent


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


def test_constraints_along_a_chain_are_a_band_as_written():
    n = 1000
    jacobian = sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1)
    saddle = sparse.block_array([[sparse.eye_array(n), jacobian.T], [jacobian, -sparse.eye_array(n - 1)]])
    assert Band.as_written(upper_of(saddle)).width == 1  # the graph is a path: x1, row 1, x2, row 2, ...
