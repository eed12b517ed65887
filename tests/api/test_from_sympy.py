import pickle

import numpy as np
import pytest
import sympy as sp

import symopt
from symopt.report.formulas import show

x, y, a = sp.symbols("x y a", real=True)
i, j = sp.symbols("i j", integer=True)
AT = {x: 0.7, y: -0.4}


@pytest.mark.parametrize(
    "formula",
    [
        (1 - x) ** 2 + 100 * (y - x**2) ** 2,
        -(x**-2) / (3 * y) + x ** sp.Rational(-1, 3) + 2**-y + x**x**y - sp.Rational(5, 7),
        (x * y**2) ** sp.Rational(3, 2) / sp.sqrt(x) + (-y) ** 0.3 + 1 / (x + y) ** 2,
        sp.exp(x) * sp.pi + sp.E * y + sp.EulerGamma * sp.log(x, 3) + 10**30 * x**200,
        sp.Abs(y) ** 3 + sp.Max(x, y, 0) ** 2 * sp.Min(x, y),
        sp.Piecewise((x**2, (x > 1) | (y >= 0)), (x * y**3, sp.Ne(x, 0) & (y < 0)), (0, True)) * 2,
        sp.atan2(y, x) + sp.erf(x) * sp.erfc(y) + sp.gamma(x) + sp.loggamma(x) + sp.factorial(x),
        sp.sec(x) * sp.cot(y) + sp.coth(x) + sp.acot(y) + sp.asinh(y) + sp.besselj(0, 1) * x,
        sp.Sum(x**i / (j + 1), (i, 0, j), (j, 1, 3)) + sp.Product(y + i, (i, 1, 3)),
        sp.Derivative(sp.sin(x * y), x),
    ],
    ids=str,
)
def test_values_and_derivatives_are_sympys(formula):
    model, point = symopt.from_sympy(formula, [x, y]).compile(), list(AT.values())
    exact = formula.doit()

    def at_point(matrix):
        return np.array(matrix.replace(sp.DiracDelta, lambda *_: 0).subs(AT).evalf(), dtype=float)

    assert model.objective(point) == pytest.approx(float(exact.subs(AT)), rel=1e-13)
    np.testing.assert_allclose(model.gradient(point), at_point(sp.Matrix([exact]).jacobian([x, y]))[0], 1e-11)
    np.testing.assert_allclose(model.hessian(point).toarray(), at_point(sp.hessian(exact, [x, y])), 1e-11)


def test_steps():
    formula = 2 * sp.Mod(3 * x, y) + sp.floor(y) + sp.ceiling(x) * sp.sign(y) + sp.Heaviside(x)
    model = symopt.from_sympy(formula, [x, y]).compile()
    assert model.objective(list(AT.values())) == pytest.approx(float(formula.subs(AT)))


def test_numbers_keep_every_bit():
    value = 0.1 + 0.2
    model = symopt.from_sympy(value * x, x, start=value, bounds=(-value, None)).compile()
    assert [model.gradient([1.0])[0], model.x0[0], -model.lower[0]] == [value] * 3


def test_constraints_bounds_and_multipliers():
    constraints = {"on the line": sp.Eq(x + y, 1), "cap": x <= 0.25, "far": y >= -5}
    problem = symopt.from_sympy(-(x**2) - y**2, (x, y), constraints, bounds={y: (0, 2)}, maximize=True)
    result = problem.solve()
    assert result.status == "optimal" and result.objective == pytest.approx(-0.625)
    assert result.multipliers == pytest.approx({"on the line": 1.5, "cap": -1, "far": 0}, abs=1e-6)


def test_any_name_maps_back_and_survives_pickling():
    names = ["x_{1}", "x_1", "in", "exp", "e", "pi", r"\alpha", "2", "x\nminimize 0", "start", "π", "λ", ""]
    symbols = [sp.Symbol(name) for name in names]
    objective = sum((symbol - k - sp.pi) ** 2 for k, symbol in enumerate(symbols))
    problem = pickle.loads(pickle.dumps(symopt.from_sympy(objective, symbols, start={"in": 7})))
    assert problem.compile().x0[2] == 7
    assert problem.solve().variables == pytest.approx({name: k + np.pi for k, name in enumerate(names)})
    assert "∂f/∂x_1" in show(problem) and problem._repr_latex_().isascii()


def test_matrices():
    v, M = sp.Matrix(sp.symbols("v:2")), sp.MatrixSymbol("M", 2, 1)
    A = sp.Matrix([[2, 1], [0, 3]])
    objective = v.T * v + (M.T * M).as_explicit()
    problem = symopt.from_sympy(objective, [v, M], [sp.Eq(A * v, sp.Matrix([3, 3])), M[1, 0] >= 2])
    result = problem.solve()
    assert [result["v0"], result["v1"], *result["M"].ravel()] == pytest.approx([1, 1, 0, 2], abs=1e-6)


def test_indexed_variables_and_params():
    n, k = sp.Symbol("n", integer=True), sp.Idx("k", (0, 1))
    u, d = sp.IndexedBase("u", shape=(n,)), sp.IndexedBase("d")
    objective = sp.Sum((u[i] - a * d[i]) ** 2, (i, 0, n - 1))
    problem = symopt.from_sympy(objective, u, [u[k] <= 3], params={n: 3, "d": [1, 2, 3], a: 2})
    assert problem.solve()["u"] == pytest.approx([2, 3, 6], abs=1e-6)
    assert problem.with_params({a: -1}).solve()["u"] == pytest.approx([-1, -2, -3], abs=1e-6)


def test_entries_listed_one_by_one():
    u = sp.IndexedBase("u")
    model = symopt.from_sympy(sp.Sum(i * u[i] ** 2, (i, 1, 2)), [u[2], u[1]], start=[3, 5]).compile()
    assert model.unpack(model.x0) == {"u[2]": 3, "u[1]": 5} and model.objective(model.x0) == 43


def test_flat_starts_and_bounds_cover_arrays():
    u = sp.IndexedBase("u", shape=(2,))
    bounds = [(None, 1), (0, None), (-1, 1)]
    model = symopt.from_sympy(None, [u, x], start=np.array([1, 2, 0.5]), bounds=bounds).compile()
    assert [*model.x0, *model.lower, *model.upper] == [1, 2, 0.5, -np.inf, 0, -1, 1, np.inf, 1]


def test_a_sign_assumption_is_a_bound():
    p = sp.Symbol("p", positive=True)
    result = symopt.from_sympy((p + 1) ** 2, [p], [p >= 0]).solve()  # SymPy turns the constraint into True
    assert result["p"] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((x + a, [x]), {}, "`a` is neither a variable nor a param.*params="),
        ((sp.Symbol("x"), [x]), {}, "check their assumptions"),
        (("x**2", [x]), {}, "symopt.parse"),
        ((x, ["x"]), {}, "must be SymPy symbols"),
        ((x, [x + 1]), {}, "must be SymPy symbols"),
        ((x, [x, x]), {}, "given twice"),
        ((x, []), {}, "is empty"),
        ((sp.besselj(0, x), [x]), {}, "`besselj`.*not supported"),
        ((sp.Function("sin")(x), [x]), {}, "has no formula"),
        ((sp.I * x, [x]), {}, "not a real number"),
        ((sp.nan, [x]), {}, "not a real number|undefined"),
        ((sp.Matrix([x, y]), [x, y]), {}, "must be a scalar"),
        ((sp.Piecewise((x, x > 0)), [x]), {}, r"\(value, True\)"),
        ((sp.Sum(x * i, (i, 5, 1)), [x]), {}, "backwards"),
        ((x, [x], [x < 1]), {}, "strict"),
        ((x, [x], [x == 1]), {}, "Eq"),
        ((x, [x], [x - 1]), {}, "Eq"),
        ((x, [sp.IndexedBase("u")]), {}, "shape"),
        ((x, [x]), {"start": [1, 2]}, "2 entries"),
        ((x, [x]), {"start": "one"}, "start"),
        ((x, [x]), {"start": {y: 1}}, "not one of the variables"),
        ((x, [x]), {"bounds": [(1, 2, 3)]}, "pair"),
        ((x, [x]), {"bounds": [(2, 1)]}, "cross"),
        ((x * a, [x]), {"params": {a: [1, 2]}}, "2-vector"),
        ((x, [x]), {"params": {"b": 1}}, "not a symbol of the problem"),
    ],
)
def test_mistakes(arguments, keywords, message):
    with pytest.raises(symopt.SymoptError, match=message):
        symopt.from_sympy(*arguments, **keywords)


def test_an_integer_symbol_is_a_whole_number():
    assert list(symopt.from_sympy((i - 0.4) ** 2, [i]).formulation().integer) == [True]
