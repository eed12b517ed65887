"""The comparison with finite differences passes right derivatives and catches wrong ones."""

import numpy as np
import pytest

import symopt
from symopt.analysis.derivative_check import check_derivatives


@pytest.mark.parametrize(
    "text",
    [
        "var x, y\nminimize 100*(y - x^2)^2 + (1 - x)^2\ns.t. x*y + sin(x) <= 1",
        "var x[500] >= 0\nminimize sum(x*log(x))\ns.t. sumsq(x) = 1",
        "var x, y\nminimize 1e12 + 1e-6*x^2 + 1e9*exp(y)",
        "var x start 1e-3\nminimize sin(1000*x) + 1/x",
        "var x in [0, 1e-9]\nvar y in [2, 2]\nminimize sqrt(x)*y",
        "var x, y\nminimize abs(x) + max(x, y) + norm([x, y])",
    ],
)
def test_no_false_alarm(text):
    assert check_derivatives(symopt.parse(text).compile()).ok


@pytest.mark.parametrize("n", [3, 100])
@pytest.mark.parametrize("fault", [None, "gradient", "Jacobian", "Hessian"])
def test_a_small_fault_in_one_entry_is_caught(fault, n):
    def factors(what):
        return 1 + 0.01 * (fault == what) * (np.arange(n) == 1)

    model = symopt.from_callables(
        lambda x: np.exp(x).sum(),
        np.ones(n),
        lambda x: np.exp(x) * factors("gradient"),
        lambda x: np.diag(np.exp(x) * factors("gradient") * factors("Hessian")),
        constraints=lambda x: x @ x,
        jacobian=lambda x: 2 * x * factors("Jacobian"),
    ).compile()
    report = check_derivatives(model)
    failures = [found for found in report.comparisons if not found.ok]
    assert [found.what for found in failures] == ([fault] if fault else [])
    assert report.ok == (fault is None)
    assert n > 3 or all("x[1]" in found.entry for found in failures)


def test_a_hessian_past_the_limit_is_a_note():
    model = symopt.from_callables(lambda x: x @ x, np.ones(5), lambda x: 2 * x).compile()
    model.max_entries = 10
    report = check_derivatives(model)
    assert report.ok
    assert "limit" in report.comparisons[-1].note
