"""The functions of whole arrays against NumPy and SciPy: of constants, of unknowns, shown and exported."""

import numpy as np
import pytest
from printed_derivatives import assert_matches_model
from scipy import sparse
from scipy.interpolate import CubicSpline

import symopt
from symopt.report.export import export_module
from symopt.report.formulas import show

SHAPES = {"u": (3,), "v": (3,), "w": (4,), "A": (2, 3), "B": (3, 3), "C": (4, 4)}
RANDOM = np.random.default_rng(3)
VALUES = {name: RANDOM.normal(size=shape) for name, shape in SHAPES.items()}
POINT = np.concatenate([value.ravel() for value in VALUES.values()])
UNKNOWNS = "var " + ", ".join(f"{name}{list(shape)}" for name, shape in SHAPES.items())
u, v, w, A, B, C = VALUES.values()
KNOTS, HEIGHTS = [-1, 0, 0.5, 2], [1, 3, -2, 0]

CASES = {
    "cumsum(w)": w.cumsum(),
    "cumsum(A, axis=1)": A.cumsum(0),
    "cumsum(A, axis=2)": A.cumsum(1),
    "cumsum(i*u[i] for i in 1..3)": (u * [1, 2, 3]).cumsum(),
    "diff(w)": np.diff(w),
    "diff(w, 2)": np.diff(w, 2),
    "diff(B, axis=1)": np.diff(B, axis=0),
    "trace(A @ A')": np.trace(A @ A.T),
    "outer(u, w)": np.outer(u, w),
    "cross(u, v)": np.cross(u, v),
    "[cross(B[i, :], v) for i in 1..3]": np.cross(B, v),
    "cross(u[1..2], v[1..2])": u[0] * v[1] - u[1] * v[0],
    "kron(A, B)": np.kron(A, B),
    "kron(u, w)": np.kron(u, w),
    "kron(eye(2), u')": np.kron(np.eye(2), u),
    "reshape(A, 3, 2)": A.reshape(3, 2),
    "reshape(w, 2, 2)": w.reshape(2, 2),
    "reshape(A, 6)": A.ravel(),
    "hcat(u, B, v)": np.c_[u, B, v],
    "vcat(0, u, w)": np.r_[0, u, w],
    "vcat(A, u)": np.vstack([A, u]),
    "vcat(hcat(B, u), hcat(u', 2))": np.block([[B, u[:, None]], [u, 2]]),
    "[vcat(i, B[i, :]) for i in 1..3]": np.c_[[1, 2, 3], B],
    "sum(A, axis=1)": A.sum(0),
    "mean(A, axis=2)": A.mean(1),
    "prod(A, axis=1)": A.prod(0),
    "max(A, axis=2)": A.max(1),
    "min(A, axis=1)": A.min(0),
    "sumsq(A, axis=1)": (A**2).sum(0),
    "norm(A, axis=2)": np.linalg.norm(A, axis=1),
    "norm(A, 3, axis=1)": np.linalg.norm(A, 3, axis=0),
    "logsumexp(A, axis=1)": np.log(np.exp(A).sum(0)),
    "[sum(i*A, axis=2) for i in 1..2]": np.outer([1, 2], A.sum(1)),
    "det([u[1], 2; v[2], u[3]])": u[0] * u[2] - 2 * v[1],
    "det(B)": np.linalg.det(B),
    "det(C)": np.linalg.det(C),
    "[det(C + i*eye(4)) for i in 1..2]": [np.linalg.det(C + i * np.eye(4)) for i in (1, 2)],
    "logdet(outer(w, w) + eye(4))": np.log(1 + w @ w),
    "[logdet(diag(u^2) + i*eye(3)) for i in 1..2]": np.log([[1], [2]] + u**2).sum(1),
    "inv(B[1..2, 1..2])": np.linalg.inv(B[:2, :2]),
    "inv(B)": np.linalg.inv(B),
    "inv(C)": np.linalg.inv(C),
    "solve(B, A')": np.linalg.solve(B, A.T),
    "solve([2, 1; 0, 4], A)": np.linalg.solve([[2, 1], [0, 4]], A),
    "[solve(C, i*w) for i in 1..2]": np.outer([1, 2], np.linalg.solve(C, w)),
    f"interp(u, {KNOTS}, {HEIGHTS})": np.interp(u, KNOTS, HEIGHTS),
    f"interp(v, {KNOTS}, w)": np.interp(v, KNOTS, w),
    "[interp(v[i], [-i, 0, 3], B[i, :]) for i in 1..3]": [
        np.interp(v[i], [-i - 1, 0, 3], B[i]) for i in range(3)
    ],
    f"spline(u, {KNOTS}, {HEIGHTS})": CubicSpline(KNOTS, HEIGHTS)(u),
    f"spline(v, {KNOTS}, w)": CubicSpline(KNOTS, w)(v),
    f"spline([0.2, 1], {KNOTS}, w)": CubicSpline(KNOTS, w)([0.2, 1]),
    f"spline(u, {KNOTS}, {HEIGHTS}, derivative=1)": CubicSpline(KNOTS, HEIGHTS)(u, 1),
}
STATISTICS = {
    "sort(w)": np.sort(w),
    "sort(A, axis=2)": np.sort(A),
    "median(w)": np.median(w),
    "median(A, axis=1)": np.median(A, axis=0),
    "std(A)": A.std(ddof=1),
    "std(A, axis=2)": A.std(1, ddof=1),
    "std(w[i] for i in 1..3)": w[:3].std(ddof=1),
    "cov(C)": np.cov(C.T),
    "cov(u, v)": np.cov(u, v)[0, 1],
}


@pytest.mark.parametrize("formula", CASES | STATISTICS)
def test_of_constants_and_in_a_show(formula):
    expected = np.array((CASES | STATISTICS)[formula])
    given = "".join(f"param {name}\n" for name in VALUES)
    constants = symopt.parse(f"{given}param p = {formula}\nvar x", VALUES).formulation().parameters["p"]
    shown = symopt.parse(f"{UNKNOWNS}\nshow p = {formula}").compile().shown(POINT)["p"]
    for found in (constants, shown):
        np.testing.assert_allclose(np.array(found), expected, rtol=1e-12, strict=True)


@pytest.mark.parametrize("formula", CASES)
def test_of_unknowns(formula):
    problem = symopt.parse(f"{UNKNOWNS}\nsubject to {formula} = 0")
    model, exported = problem.compile(), {"__name__": __name__}
    direction, weights = 1e-6 * np.cos(np.arange(model.n)), np.sin(1 + np.arange(model.m))
    np.testing.assert_allclose(model.constraints(POINT), np.ravel(CASES[formula]), rtol=1e-11, atol=1e-13)
    jacobian, hessian = model.jacobian(POINT).toarray(), model.hessian(POINT, weights).toarray()
    for matrix, function in ((jacobian, model.constraints), (hessian, lambda x: weights @ model.jacobian(x))):
        change = (function(POINT + direction) - function(POINT - direction)) / 2
        np.testing.assert_allclose(matrix @ direction, change, rtol=1e-5, atol=1e-13)
    exec(export_module(problem), exported)
    np.testing.assert_allclose(exported["jacobian"](POINT).toarray(), jacobian, atol=1e-9)
    np.testing.assert_allclose(exported["hessian"](POINT, weights).toarray(), hessian, atol=1e-8)
    assert_matches_model(problem, show(problem), POINT)


def test_statistics_of_data_are_shown_in_formulas():
    problem = symopt.parse(
        """param R = randn(5, 3, seed=1)
        var x[3]
        minimize x' @ cov(R) @ x + sumsq(x - sort(R[1, :]))/std(R) + dot(x, median(R, axis=1))"""
    )
    assert_matches_model(problem, show(problem), u)


def test_the_determinant_of_a_singular_matrix_has_its_derivatives():
    model = symopt.parse("var X[5, 5]\nminimize det(X)").compile()
    np.testing.assert_allclose(model.gradient(np.diag([1.0, 2, 0, 3, 4]).ravel()), 24 * np.eye(25)[12])
    hessian = model.hessian(np.diag([0.0, 0, 2, 3, 4]).ravel()).toarray()
    assert [hessian[0, 6], hessian[1, 5], np.abs(hessian).sum()] == pytest.approx([24, -24, 96])


def test_the_most_likely_precision_matrix_is_the_inverse_covariance():
    covariance = np.cov(RANDOM.normal(size=(6, 20)))
    result = symopt.parse(
        "param S\nvar X[6, 6]\nmaximize logdet(X) - trace(S @ X)", {"S": covariance}
    ).solve()
    assert result.status == "optimal" and "convex" in result.message
    np.testing.assert_allclose(result["X"], np.linalg.inv(covariance), atol=1e-6)


def test_sparse_blocks_stay_sparse():
    text = "param S\nparam K = vcat(hcat(kron(S, S), kron(S, S)), ones(180000))\nvar x"
    found = symopt.parse(text, {"S": sparse.eye_array(300)}).formulation().parameters["K"]
    assert found.shape == (90001, 180000) and found.nnz == 360000


def test_labels_follow_their_axes():
    head = 'set P = {"a", "b"}\nset Q = {"x", "y", "z"}\nparam c[P, Q] = [1, 2, 3; 4, 5, 7]\nvar t\n'
    model = symopt.parse(
        head + 'show s = sum(c, axis=1)["y"] + cumsum(c, axis=2)["b", "y"] + cov(c)["x", "z"]'
    ).compile()
    assert model.shown(model.x0)["s"] == 7 + 9 + 6


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cumsum(A)", "needs an axis"),
        ("sum(A, axis=0)", "has no axis 0.*`axis=1` goes down the rows"),
        ("max(u, v, axis=1)", "`axis` goes with one array"),
        ("diff(u[1])", "not a derivative"),
        ("reshape(A, 4, 2)", "has 6 entries"),
        ("hcat(A, u)", "same number of rows"),
        ("det(A)", "a square matrix"),
        ("solve(B, w)", "as many rows"),
        ("inv([1, 2, 3; 4, 5, 6; 7, 8, 9])", "singular"),
        ("logdet([1, 2; 2, 1])", "not positive definite"),
        ("logdet([u[1], u[2]; 0, u[3]])", r"symmetric.*log\(det"),
        ("det(u[1]*eye(31))", "at most a 30×30"),
        ("sort(u)", r"takes constants.*diff\(x\) >= 0"),
        ("std([1])", "at least two"),
        ("[B, B; B, B] @ ones(6)", "vcat.hcat"),
        ("[B, u; u', 1]", "vcat.hcat"),
        ("det([B, B; B, B])", "vcat.hcat"),
        ("hstack(u, v)", "hcat"),
        ("logit(u)", r"log\(p/\(1 - p\)\)"),
        ("sinc(u)", r"sin\(x\)/x"),
    ],
)
def test_mistakes(formula, message):
    with pytest.raises(symopt.SymoptError, match=f"(?s){message}"):
        symopt.parse(f"{UNKNOWNS}\nsubject to {formula} = 0")
