import numpy as np
import pytest
from numpy.linalg import LinAlgError
from scipy import sparse

from symopt.linalg.factorisations import cholesky, quasi_definite
from symopt.linalg.spectra import least_eigenvalue, regular, squared_norm


def second_differences(n):
    """Its eigenvalues are 4 sin²(kπ/(2n + 2)) for k = 1, ..., n."""
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


@pytest.mark.parametrize(("n", "slack"), [(30, 1e-10), (3000, 0.06)])
def test_estimates_err_on_the_safe_side(n, slack):
    matrix = second_differences(n)
    lowest, highest = 4 * np.sin(np.array([1, n]) * np.pi / (2 * n + 2)) ** 2
    assert 1 - slack < least_eigenvalue(matrix, cholesky(matrix)) / lowest < 1 + 1e-10
    assert 1 - 1e-10 < squared_norm(matrix) / highest**2 < 1 + slack


def test_the_norm_of_a_large_dense_matrix_is_not_overestimated():
    matrix = np.random.default_rng(0).standard_normal((700, 600))
    assert 1 <= squared_norm(matrix) / np.linalg.norm(matrix, 2) ** 2 < 1.06


def test_regular_tells_ill_conditioned_from_singular():
    ill, singular = (np.array([[1, 1], [1, 1 + gap]]) for gap in (1e-12, 2e-15))
    assert regular(ill, cholesky(ill)).solve([1, 1]) == pytest.approx([1, 0])
    factors = cholesky(singular)
    with pytest.raises(LinAlgError):
        regular(singular, factors)


def test_quasi_definite_counts_the_negative_eigenvalues():
    factors = quasi_definite(sparse.csr_array([[2.0, 0, 1], [0, 2, 1], [1, 1, -1]]))
    assert factors.negative_pivots == 1
    assert factors.solve([3, 3, 1]) == pytest.approx([1, 1, 1])
