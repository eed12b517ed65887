"""A mistake in `solve with` is a mistake in the file; one in the flags is not."""

import pytest

PROBLEM = "var x[40]\nminimize sumsq(x - 1)\ns.t. x^2 = 1\n"


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ("newton", "there is no method `newton`"),
        ("ala(mu=1)", "has no option `mu`"),
        ("ala(tol=-1)", "must be a positive number"),
        ("momentum(step=armijo)", "need not descend"),
        ("gradient", "cannot take this problem"),
        ("scipy(method=BFGS)", "takes no constraints"),
        ("boolean(search=exhaustive)", "would not finish"),
    ],
)
def test_the_line_is_shown(shell, command, choice, cause):
    status, _, error = shell(command, shell.file(f"{PROBLEM}solve with {choice}\n"))
    assert status == 2
    assert "problem.opt:4:1: " in error and cause in error and f"solve with {choice}" in error


@pytest.mark.parametrize("flags", [("--option", "tol=-1"), ("--method", "newton"), ("--method", "gradient")])
def test_the_file_is_not_blamed_for_a_flag(shell, flags):
    status, _, error = shell("run", shell.file(f"{PROBLEM}solve with ala(tol=1e-5)\n"), *flags)
    assert status == 2 and "problem.opt" not in error


def test_a_flag_replaces_a_bad_option(shell):
    assert (
        shell("check", shell.file(f"{PROBLEM}solve with ala(tol=-1)\n"), "--option", "tol=1e-5").status == 0
    )


def test_a_param_does_not_hide_an_options_word(shell):
    text = "param fixed = 3\nvar x\nminimize (x - 1)^2\nsolve with gradient(step=fixed, alpha0=fixed/6)"
    result = shell("run", shell.file(text), "--json").json
    assert (result["variables"], result["iterations"]) == ({"x": 1}, 1)
