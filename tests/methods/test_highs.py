"""Linear programs: the same verdict in any units, certificates for the negative ones, and small conflicts."""

import re

import numpy as np
import pytest
from scipy import optimize, sparse

import symopt
from symopt.model.linear import LinearProgram
from symopt.solvers.optimality.certificates import proves_infeasible, proves_unbounded

STATUSES = {0: "optimal", 2: "infeasible", 3: "unbounded"}
PROGRAM = "param A\nparam b\nparam c\nvar x[len(c)] >= 0\nminimize dot(c, x)\nsubject to rows: A @ x <= b"


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("var x >= 0\nvar z in [0, 1]\nmaximize x - z\nsubject to x <= 1e9*z", 1e9 - 1),
        ("var x, y >= 0\nmaximize x + y\nsubject to x + 1e-9*y <= 1", 1e9),
        ("var x, y >= 0\nmaximize x + y\nsubject to x + 1e-15*y <= 1; y >= x", 1e15),
        ("var a, b >= 0\nmaximize a + 2*b\nsubject to a + b <= 6.022e23", 1.2044e24),
        ("var x in [0, 1]\nvar y >= 0\nminimize y\nsubject to x + 1e-10*y >= 2", 1e10),
        ("var x, y in [0, 1e30]\nmaximize x + 2*y\nsubject to x + y <= 3; x - y >= 1", 4),
    ],
)
def test_small_entries_and_large_limits_count(text, objective):
    result = symopt.parse(text).solve()
    assert (result.status, result.method) == ("optimal", "highs")
    assert result.objective == pytest.approx(objective, rel=1e-12)


def random_program(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(3, 9, 2)
    A = random.integers(-5, 6, (m, n)) * (random.random((m, n)) < 0.7)
    return A.astype(float), random.integers(-4, 9, m).astype(float), random.integers(-4, 6, n).astype(float)


def is_feasible(A, b):
    return optimize.linprog(np.zeros(A.shape[1]), A, b).status == 0


@pytest.mark.parametrize("seed", range(60))
def test_the_verdict_does_not_depend_on_units(seed):
    A, b, c = random_program(seed)
    expected = optimize.linprog(c, A, b, options={"presolve": False})
    random = np.random.default_rng(seed)
    rows, columns = (10.0 ** random.integers(-9, 10, size) for size in A.shape)
    params = {"A": rows[:, None] * A * columns, "b": rows * b, "c": c * columns}
    result = symopt.parse(PROGRAM, params).solve("highs")
    assert result.status == STATUSES[expected.status], result.message
    if result.success:
        assert result.objective == pytest.approx(expected.fun, abs=1e-7)


def test_a_conflict_needs_each_of_its_rows():
    programs = [each for each in map(random_program, range(60)) if not is_feasible(*each[:2])]
    assert len(programs) > 10
    for A, b, c in programs:
        message = symopt.parse(PROGRAM, {"A": A, "b": b, "c": c}).solve().message
        named = [int(k) - 1 for k in re.findall(r"rows\[(\d+)\]", message)]
        assert not is_feasible(A[named], b[named])
        for others in ([k for k in named if k != left_out] for left_out in named):
            assert not others or is_feasible(A[others], b[others])


def test_the_smaller_of_two_conflicts_is_named():
    text = """var x[4], y, z
    subject to
      rises: x[i+1] >= x[i] + 100 for i in 1..3
      closes: x[4] <= x[1]
      much: y + z >= 2
      little: y + z <= 1"""
    assert symopt.parse(text).solve().message.startswith("much and little cannot hold together;")


def test_a_conflict_through_a_kink_names_the_users_rows():
    result = symopt.parse("var x, y\nsubject to near: abs(x - y) <= 1; x + y <= 9; far: x >= y + 2").solve()
    assert result.message.startswith("near and far cannot hold together;")


def test_a_certificate_fails_on_an_entry_that_a_solver_might_drop():
    def program(entry, low, high):
        matrix, limits = sparse.csr_array([[1.0, entry]]), np.array([[low], [high]])
        return LinearProgram(np.array([0.0, -1.0]), 0.0, matrix, *limits, np.zeros(2), np.array([1, np.inf]))

    assert proves_unbounded(program(0.0, -np.inf, 1.0), np.array([0.0, 1.0]))
    assert not proves_unbounded(program(1e-30, -np.inf, 1.0), np.array([0.0, 1.0]))
    assert proves_infeasible(program(0.0, 2.0, np.inf), np.array([-1.0]))
    assert not proves_infeasible(program(1e-30, 2.0, np.inf), np.array([-1.0]))
