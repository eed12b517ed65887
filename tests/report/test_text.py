import numpy as np
import pytest
from command_line import HS71

import symopt
from symopt.report.numbers import Precision
from symopt.report.text import format_result

SCREEN = (36, 80)


def report(text, method=None, **options):
    return format_result(symopt.parse(text).solve(method, **options), stable=True)


def row(text, name):
    (line,) = (line for line in text.splitlines() if line.startswith(f"{name} "))
    return " ".join(line.split())


def test_bounds_and_constraints_say_whether_they_bind():
    # The optimum is (0, 1, 2), where the slopes of the objective are 2, -4 and 0.
    text = report(
        "var x >= 0\nvar y, z\nminimize cost: (x + 1)^2 + (y - 3)^2 + (z - 2)^2\n"
        "s.t. cap: y^2 <= 1; far: z <= 9"
    )
    assert row(text, "objective") == "objective (cost) 5"
    assert row(text, "x") == "x 0 -2 at lower bound"
    assert row(text, "cap") == "cap 2 binding"
    assert row(text, "far") == "far 0 slack"


def test_a_violated_constraint_is_named():
    assert row(report(HS71, "ala", max_iter=0), "c2").endswith("violated")


def test_the_standard_error_of_a_mean():
    # s²/n = (5/3)/4
    assert row(report("var m\nminimize sumsq([1, 2, 3, 4] - m)"), "m") == "m 2.50 0.65"


def test_entries_keep_their_own_indices():
    text = report("var u[0..1]\nminimize sumsq(u - [4, 5])\nshow d[i in -1..0] = u[i+1]^2")
    assert (row(text, "u[0]"), row(text, "d[-1]")) == ("u[0] 4", "d[-1] 16")


LARGE = {
    "arrays": "var x[i in 1..5000] >= 0\nvar Y[30, 40]\n"
    "minimize sum((x[i] - sin(i))^2 for i in 1..5000) + sumsq(Y)\n"
    "s.t. cap: x[i] <= 0.5 for i in 1..5000\nshow z = x/3",
    "scalars": f"var {', '.join(f'x{k}' for k in range(300))}\n"
    f"minimize {' + '.join(f'x{k}^2' for k in range(300))}\ns.t.\n"
    + "".join(f"x{k} + x{k + 1} >= {1 if k == 250 else -1}\n" for k in range(299))
    + "".join(f"show s{k} = x{k}\n" for k in range(50)),
    "names": f"var {'x' * 200}[40]\nminimize sumsq({'x' * 200} - linspace(-1e-9, 1/3, 40))",
}


@pytest.mark.parametrize("kind", LARGE)
def test_any_size_fits_a_screen(kind):
    lines = format_result(symopt.parse(LARGE[kind]).solve()).splitlines()
    assert len(lines) <= SCREEN[0]
    assert max(map(len, lines)) <= SCREEN[1]


def test_of_many_constraints_the_binding_ones_are_listed():
    assert row(report(LARGE["scalars"]), "c251") == "c251 -1 binding"


def test_a_stable_report_ignores_rounding_noise_and_time():
    result = symopt.parse("var x[3]\nminimize sumsq(x - [0, 1/64, 2])").solve("lm")
    texts = set()
    for noise in (-3e-14, 0.0, 2e-14):
        result.variables["x"] = np.array([0, 1 / 64, 2]) + noise
        result.objective = result.residuals["optimality"] = result.seconds["solve"] = abs(noise)
        result.message = f"optimality {abs(noise):.1e} is below 1e-06"
        texts.add(format_result(result, stable=True))
    (text,) = texts
    assert row(text, "x[1]") == "x[1] 0"


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([[1, 2], [3, -0.0]], "[[1, 2], [3, 0]]"),
        (np.full(99, 2.5), "all 2.5"),
        (np.arange(100), "[0, 1, 2, ..., 99], min 0, max 99"),
        ([], "[]"),
        ([np.nan, np.inf], "[nan, inf]"),
    ],
)
def test_arrays(values, text):
    assert Precision().array(values, 40) == text
