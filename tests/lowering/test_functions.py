"""Functions that a problem defines with `let f(x) = ...`."""

import numpy as np
import pytest
from printed_derivatives import assert_matches_model

import symopt
from symopt.report.formulas import show


def shown(text):
    model = symopt.parse(f"var unused\n{text}").compile()
    return model.shown(model.x0)["v"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("let f(a, b) = a - 2*b\nshow v = f(f(1, 2), [1, 2])", [-5, -7]),
        ("param a = 10\nlet f(b) = a + b\nlet g(a) = f(a)*a\nshow v = g(2)", 24),
        ("let f(n) = sum(i for i in 1..n)\nshow v = [f(i) + i for i in 1..3]", [2, 5, 9]),
        ("let f(w) = sum(i*w[i] for i in 1..len(w))\nshow v = [f([k, 1]) for k in 1..2]", [3, 4]),
        ("param c = [1, 2, 4]\nlet f(w) = sum(w)\nshow v = [f(c[1..k]) for k in 1..3]", [1, 3, 7]),
        (
            "param c = [1, 2, 4]\nlet f(k) = if k > 1 then c[k-1] else 0\nshow v = [f(k) for k in 1..3]",
            [0, 1, 2],
        ),
        ("param c[0..1] = [5, 7]\nlet first(w) = w[0]\nshow v = first(c)", 5),
        ("let exp(a) = 2*a\nshow v = exp(3) + EXP(0)", 7),
        ("let sin(a) = sin(a)^2\nshow v = sin(1)", np.sin(1) ** 2),
        ("let upto(n) = 1..n\nshow v = [sum(upto(k)) for k in 1..3]", [1, 3, 6]),
        ("let two() = 2\nshow v = two()", 2),
        ("var y start 3\nlet r = y^2\nlet f(a) = a*r\nlet g(a) = f(a) + 1\nshow v = g(2)", 19),
        ("let f(a) = a^2\nparam p = f(3)\nvar y[f(2)] start f(p)\nshow v = sum(y)", 324),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(shown(text), expected)


def test_runge_kutta_steps_of_a_linear_equation_are_its_taylor_polynomial():
    text = """param h = 0.5
    let f(x) = [x[2], -x[1]]
    let k2(x) = f(x + h/2*f(x))
    let k3(x) = f(x + h/2*k2(x))
    let step(x) = x + h/6*(f(x) + 2*k2(x) + 2*k3(x) + f(x + h*k3(x)))
    var x[0..3, 2]
    subject to
      x[0, :] = [1, 0]
      x[k+1, :] = step(x[k, :]) for k in 0..2"""
    growth = sum((-0.5j) ** k / factorial for k, factorial in enumerate([1, 1, 2, 6, 24])) ** np.arange(4)
    np.testing.assert_allclose(symopt.parse(text).solve()["x"], np.c_[growth.real, growth.imag], atol=1e-9)


def test_show_prints_a_function_and_differentiates_through_it():
    problem = symopt.parse(
        """var x[4], s
        let f(w, a) = [w[2]*a, sin(w[1])]
        let g(w) = sum(w[i]^3 for i in 1..len(w))
        minimize g(x) + g(f(x, s))
        subject to f(x[k..k+1], s) <= 1 for k in 1..3"""
    )
    assert "let f(w, a) = [w[2]*a, sin(w[1])]" in show(problem)
    assert r"f\left(w, a\right) =" in show(problem, latex=True)
    assert_matches_model(problem, show(problem), np.array([0.3, -0.4, 0.9, 0.2, 1.1]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("let f(n) = if n = 0 then 1 else n*f(n - 1)", "`f` calls itself.*write a recurrence"),
        ("let f(a) = g(a)\nlet g(a) = f(a)", "`g` is used before its declaration"),
        ("let f(a, b) = a\nminimize f(x)", r"takes 2 arguments, not 1.*`f\(a, b\)`"),
        ("let f(a) = a\nminimize f(a=x)", "in order, not by name"),
        ("let f(a) = a\nminimize f(x for i in 1..2)", "does not take a loop"),
        ("let f(a) = a\nminimize f + x", r"`f` is a function.*`f\(a\)`"),
        ("let f(a, a) = a", "two arguments are called `a`"),
        ("let f(a[2]) = a", "is a plain name"),
        ("let f(a) = a(1)", "`a` is an argument, not a function"),
        (
            "let f(a) = a[3]\nminimize f([x, x])",
            r"outside `a\[1..2\]`, in the call `f\(\[x, x\]\)` on line 3",
        ),
        ("let f(a) = a + [1, 2]\nminimize f([x, x, x])", "the shapes differ.*in the call"),
        ("let f(a) = a + i\nminimize sum(f(x) for i in 1..2)", "`i` is not declared"),
        ("let speed(a) = a\nminimize sped(x)", "did you mean `speed`"),
        ("let x(a) = a", "already declared"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(symopt.SymoptError, match=f"(?s){message}"):
        symopt.parse(f"var x\n{text}")


def tower(body, height):
    lines = [f"let f{k + 1}(a) = {body.replace('f', f'f{k}')}" for k in range(height)]
    return "\n".join(["var x", "let f0(a) = sin(a)", *lines, f"minimize f{height}(x)"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tower("f(f(a))", 60), "operations once its calls are written out"),
        (tower("f(a)", 2000), "nested too deeply"),
        (tower("f(f(a))", 12) + " + f12(x)" * 100, "the calls so far"),
        (tower("f(f(a))", 12).replace("var x", "var x[1000000]"), "the calls inside this one"),
    ],
    ids=["doubling", "deep", "many", "wide"],
)
def test_nested_calls_meet_a_limit(text, message):
    with pytest.raises(symopt.SymoptError, match=message):
        symopt.parse(text)


def test_the_deepest_calls_allowed_work():
    problem = symopt.parse(tower("f(a)", 390))
    assert problem.compile().gradient([0.0])[0] == 1
    assert "cos(x)" in show(problem)


def test_show_gives_up_on_an_argument_that_doubles_at_each_call():
    problem = symopt.parse(f"var x[2]\nlet f(a) = a*sin(a) + a\nminimize sum({'f(' * 60}x{')' * 60})")
    assert "too long" in show(problem)
