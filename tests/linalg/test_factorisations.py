import numpy as np
import pytest
from numpy.linalg import LinAlgError
from scipy import sparse

from symopt.errors import LimitError
from symopt.linalg.factorisations import cg, cholesky, ldl, lu, qr

every_solver = pytest.mark.parametrize("factorise", [cholesky, ldl, lu, qr, cg])
both_forms = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])


def definite(n=12):
    rng = np.random.default_rng(0)
    root = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.3)
    return root @ root.T + np.eye(n)


@every_solver
@both_forms
@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-10), (np.float32, 1e-3)])
@pytest.mark.parametrize("shape", [(12,), (12, 1), (12, 3), (12, 0)])
def test_solves_in_the_precision_of_the_matrix(factorise, form, dtype, error, shape):
    x = np.random.default_rng(1).standard_normal(shape)
    matrix, b = form(definite().astype(dtype)), definite() @ x
    factors = factorise(matrix)
    found = factors.solve(b)
    assert (found.dtype, found.shape) == (dtype, shape)
    np.testing.assert_allclose(found, x, atol=error)
    np.testing.assert_array_equal(b, definite() @ x)
    np.testing.assert_array_equal(sparse.csr_array(matrix).toarray(), definite().astype(dtype))
    assert factors.nbytes > 0


@both_forms
@pytest.mark.parametrize("factorise", [ldl, lu, qr])
def test_pivots_past_a_zero_diagonal(factorise, form):
    np.testing.assert_allclose(factorise(form(np.array([[0.0, 2], [2, 0]]))).solve([2, 6]), [3, 1])


@both_forms
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("factorise", [cholesky, cg])
def test_an_indefinite_matrix_is_refused(factorise, form, dtype):
    with pytest.raises(LinAlgError):
        factorise(form(np.array([[1, 2], [2, 1]], dtype=dtype))).solve([1, -1])


@every_solver
@both_forms
@pytest.mark.parametrize("entries", [[[1, 2], [2, 4]], [[0, 0], [0, 0]], [[1, 0], [0, np.nan]]])
def test_a_singular_or_undefined_matrix_is_refused(factorise, form, entries):
    with pytest.raises(LinAlgError):
        factorise(form(np.array(entries, dtype=float))).solve([1, 0])


@both_forms
@pytest.mark.parametrize("factorise", [cholesky, ldl, lu])
def test_bad_scaling_is_not_singularity(factorise, form):
    scales = np.array([1e-20, 1e20])
    matrix = np.array([[2.0, 1], [1, 2]]) * np.outer(scales, scales)
    np.testing.assert_allclose(factorise(form(matrix)).solve(3 * scales), 1 / scales)


def test_qr_solves_least_squares():
    # The line through (0, 0), (1, 1), (2, 1) is 1/6 + t/2.
    np.testing.assert_allclose(qr(np.array([[1.0, 0], [1, 1], [1, 2]])).solve([0, 1, 1]), [1 / 6, 1 / 2])


@pytest.mark.parametrize("factorise", [cholesky, ldl, lu, qr])
def test_an_empty_system_has_an_empty_answer(factorise):
    assert factorise(np.zeros((0, 0))).solve(np.zeros(0)).shape == (0,)


@pytest.mark.parametrize("factorise", [cholesky, ldl, lu, qr])
def test_a_dense_factorisation_past_the_limit_is_refused(factorise):
    with pytest.raises(LimitError, match="max-entries"):
        factorise(np.eye(11), max_entries=100)


@pytest.mark.parametrize("factorise", [cholesky, ldl, lu])
def test_sparse_stays_sparse(factorise):
    n = 20_000
    matrix = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    factors = factorise(matrix, max_entries=10 * n)
    assert factors.nbytes < 200 * n
    np.testing.assert_allclose(factors.solve(matrix @ np.ones(n)), 1)


def test_a_pattern_that_must_be_singular_is_refused_in_silence(capfd):
    rows = np.random.default_rng(0).standard_normal((20, 6))
    with pytest.raises(LinAlgError):
        lu(sparse.csr_array(np.block([[np.ones((6, 6)), rows.T], [rows, np.zeros((20, 20))]])))
    assert capfd.readouterr() == ("", "")
