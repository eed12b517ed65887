"""The look beyond a minimum, in a loop over data."""

import symopt

WELLS = "param tilt = 1\nvar x in [-3, 3], start {}\nminimize (x^2 - 4)^2 + tilt*x"


def test_every_copy_warns_for_as_long_as_the_look_finds_a_better_point():
    problem = symopt.parse(WELLS.format(2))
    for tilt in (3, 4, 5):
        assert "only local" in problem.with_params(tilt=tilt).solve().warnings[0]


def test_a_look_in_vain_is_repeated_only_from_another_start():
    problem = symopt.parse(
        "param v = 330\nvar r, h >= 0, start 5\nminimize r*(r + h)\nsubject to pi*r^2*h = v"
    )
    first, second, third = (problem.with_params(v=330).solve(start=start) for start in (None, None, [5, 6]))
    assert second.objective == first.objective
    assert (
        second.evaluations["hessian"] < min(first.evaluations["hessian"], third.evaluations["hessian"]) / 1.5
    )
