"""A back end that goes wrong loses neither the process nor what it had found."""

import misbehaving_back_ends
import numpy as np
import pytest

import symopt
from symopt.solvers.external.scip import session

WELLS = "var x in [-3, 3], start 2\nminimize x^4 - 4*x^2 + x"
LEAST = min(np.polyval([1, 0, -4, 1, 0], np.roots([4, 0, -8, 1]).real))


@pytest.mark.parametrize(
    ("fault", "words"), [("crashes", "crashed"), ("raises", "error in LP solver"), ("hangs", "time_limit")]
)
def test_the_point_and_the_bound_survive(fault, words, monkeypatch, capfd):
    monkeypatch.setattr(session, "solve", getattr(misbehaving_back_ends, fault))
    result = symopt.parse(WELLS).solve("global", time_limit=2 if fault == "hangs" else 60)
    assert result.status == "feasible" and words in result.message
    assert (result.objective, result.bound) == (pytest.approx(LEAST), -7)
    assert capfd.readouterr() == ("", "")


def test_a_bound_that_a_checked_point_contradicts_is_dropped(monkeypatch):
    monkeypatch.setattr(session, "solve", misbehaving_back_ends.lies)
    result = symopt.parse(WELLS).solve("global")
    assert (result.status, result.bound) == ("feasible", None) and "contradicts" in result.message
