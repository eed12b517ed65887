"""Generated and mutated problems give a model or a SymoptError, nothing else. FUZZ_ROUNDS runs more."""

import os
import random
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import symopt
from symopt.language.parser import parse_program
from symopt.language.text import make_source

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 300))
SEEDS = re.split(r"(?m)^== .*\n", Path(__file__).with_name("newcomers.txt").read_text(encoding="utf-8"))[1:]
PIECES = [
    *"()[]{},;:'\"\\|%#^*/@+-=<>.\n\t\0§²≤∞“’é\u200b\ud800",
    *("..", "<=", " for i in ", " if ", " then ", " else ", " by ", " start ", "1e999", "0", "x"),
    *("\nvar ", "\nparam ", "\nlet ", "\nshow ", "\nminimize ", "\ns.t. ", "\nsolve with "),
    *("\ndomain t in [0, 1]\n", "(t)", "''", "(0)"),
]

DECLARATIONS = """param n = 3; param c = [1, -2, 0]; param A = [1, 2, 3; 4, 5, 6]; param t[k in 0..n] = k/2
var x[n] start 1; var y; var X[2, 3]; let r = x - c
let f(a) = a*sin(a); let g(a, b) = sum(f(a[k]) for k in 1..len(a)) + b
"""
SCALARS = "y y x[1] x[n] r[2] X[1,2] t[0] n 0 1 2 -1 0.5 pi"
OTHERS = 'x x r c t A X inf 1e308 "a" (1..n) (2..1) [] X[:,1] x[2..n] sum'
OPERATORS = "+ - * * / ^ @ mod < = and .."
FUNCTIONS = {
    "E": "exp log sqrt abs sign floor sin atanh gamma erf normcdf norminv erfinv sigmoid softplus lambertw f",
    "G": "cumsum diff trace outer cross kron reshape hcat vcat det logdet inv solve sort median std cov "
    "spline hypot xlogy huber g",
    "F": "sum prod mean min max sumsq logsumexp norm dot atan2 zeros eye diag linspace len size interp rand",
}
# In a form `_` is any expression, `I` one that may hold the index i, and `E`, `F` and `G` are functions.
FORMS = [
    *(f"(_ {operator} _)" for operator in OPERATORS.split()),
    *("-_", "_^2", "_'", "_[_]", "x[_]", "X[_, :]", "[_, _]", "[_; _]", "(if _ > _ then _ else _)"),
    *(
        "G(_)",
        "G(_)",
        "G(_, _)",
        "G(_, _)",
        "G(_, _, _)",
        "G(_, axis=_)",
        "F(_, axis=_)",
        "G(I for i in 1..n)",
    ),
    *("E(_)", "E(_)", "F(_)", "F(_)", "F(_, _)", "F(_, _, _)", "F(_, seed=_)", "[I for i in 1..2]"),
    *(
        "sum(I for i in 1..n)",
        "F(I for i in 1..n if I > _)",
        "F(I for i in _)",
        "F(I for j in 1..n, i in j..2)",
    ),
]
STATEMENTS = [
    *("minimize _", "maximize sum(_)", "s.t. _ <= _", "s.t. _ <= _ <= _", "s.t. I = I for i in 1..n"),
    *("var z[i in 1..n] >= I, start I", "var z[_] in [_, _]", "param p[i in 0..2] = I", "param p = _"),
    *("let h(i) = I\nminimize sum(h(_))", "let h(x, y) = _\ns.t. h(I, I) <= 1 for i in 1..n"),
    *(
        "let q[i in 0..n] = if i = 0 then _ else E(q[i-1])*I\nminimize sumsq(q)",
        "param p[i in 1..n] = p[I] + I",
    ),
    *(
        "let q[i in 1..n] = if i = 1 then y else G(q[i-1]*_)\ns.t. q <= 1",
        "let q[i in 1..n] = y + F(q[1..i-1])\ns.t. q = 0",
    ),
    *("let q[i in 1..n] = I\nminimize sumsq(q)", "show s = _", "solve with ala(tol=_)"),
]
FUNCTIONS_OF_TIME = "var y start 1; domain s in [{}, {}]; var x[n](s) start 1 + s; var X[2, 3](s), w(s)"
CALCULUS = [
    *(
        "der(_)",
        "(_)'",
        "integral(_)",
        "(_)(_)",
        "(_)(0)",
        "x(_)",
        "w(y)",
        "w'(0)",
        "w''",
        "x[1]'",
        "r([0, 1])",
    ),
    *("w", "s", "max(_)", "_*w'", "(w*_)'", "integral(w*_)", "(if s < 1 then _ else w)", "interp(s, t, t)*_"),
]
DYNAMIC_STATEMENTS = [
    *("s.t. w' = _", "s.t. der(x) = _; x(0) = 1", "minimize integral(sumsq(_))", "show z = _"),
    *("var z(s) in [_, 9], start _", "s.t. x[i]' = I for i in 1..n", "let q = _\nminimize sum(q(0))"),
]


def filled(rng, form, depth, indexed=False):
    def fill(slot):
        if slot[0] in "EFG":
            return rng.choice(FUNCTIONS[slot[0]].split())
        has_index = indexed or slot[0] == "I"
        if depth and rng.random() < 0.6:
            return filled(rng, rng.choice(FORMS), depth - 1, has_index)
        if has_index and rng.random() < 0.5:
            return rng.choice(["i", "x[i]", "c[i]", "t[i-1]", "X[:, i]"])
        return rng.choice((SCALARS if rng.random() < 0.7 else OTHERS).split())

    return re.sub(r"[_IEFG]", fill, form)


def generated(rng):
    return DECLARATIONS + filled(rng, rng.choice(STATEMENTS), rng.randint(1, 3))


def dynamic(rng):
    """The same forms, where x and X are functions of s, and calculus stands among them."""
    first, last = rng.choice([("0", "2"), ("0", "2"), ("0", "y"), ("y - 1", "2*y")])
    head = DECLARATIONS.replace("var x[n] start 1; var y; var X[2, 3]", FUNCTIONS_OF_TIME.format(first, last))
    statement = re.sub(
        "_",
        lambda _: rng.choice(CALCULUS) if rng.random() < 0.7 else "_",
        rng.choice([*STATEMENTS, *DYNAMIC_STATEMENTS * 5]),
    )
    return head + filled(rng, statement, rng.randint(0, 2))


def mutated(rng):
    text = rng.choice(SEEDS) if rng.random() < 0.7 else rng.choice([generated, dynamic])(rng)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice([*PIECES, "", "", ""]) + text[at + rng.choice([0, 0, 1, 4]) :]
    return text


def parse(text):
    parse_program(make_source(text, "fuzz"))


def compile_and_evaluate(text):
    with warnings.catch_warnings(action="ignore"):
        model = symopt.parse(text).compile()
        x = model.x0 + 0.25
        model.objective(x), model.gradient(x), model.jacobian(x)
        model.hessian(x, np.ones(len(model.constraints(x))))


def solve_briefly(text):
    with warnings.catch_warnings(action="ignore"):
        result = symopt.parse(text).solve(max_iter=10)
        assert str(result) and result.to_dict()


@pytest.mark.parametrize(
    ("make", "use", "rounds"),
    [
        (mutated, parse, 10 * ROUNDS),
        (mutated, compile_and_evaluate, ROUNDS),
        (generated, compile_and_evaluate, ROUNDS),
        (dynamic, compile_and_evaluate, ROUNDS // 2),
        (dynamic, solve_briefly, ROUNDS // 10),
    ],
)
def test_a_result_or_our_own_error(make, use, rounds):
    rng, accepted = random.Random(1), 0
    for _ in range(rounds):
        text = make(rng)
        try:
            use(text)
            accepted += 1
        except symopt.SymoptError as error:
            assert str(error).encode()
        except Exception as error:
            error.add_note(text)
            raise
    assert 0 < accepted < rounds
