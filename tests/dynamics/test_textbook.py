"""Problems from the textbooks against closed forms or other solvers. Each file gives its answer.

A value from CasADi is that of Ipopt on 200 and 400 equal intervals of three Radau points, extrapolated in h².
"""

import json
import os
import re
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import symopt

MODELS = Path(__file__).with_name("models")
# These take seconds each. DYNAMICS_ALL=1 runs them too.
SLOW = {
    "blasius",
    "fuller",
    "glider",
    "robot_arm",
    "aly_chan",
    "catalyst",
    "brachistochrone",
    "shuttle",
    "enzyme",
    "lynx",
    "time_and_fuel",
    "goddard",
}
# Their controls are singular, chatter or are not unique, so the functions settle less than the objective.
FLAT = {"fuller", "goddard", "tariff"}
NAMES = [path.stem for path in sorted(MODELS.glob("*.opt"))]


@pytest.mark.parametrize(
    "name", [each for each in NAMES if os.environ.get("DYNAMICS_ALL") or each not in SLOW]
)
def test_the_known_answer(name):
    path = MODELS / f"{name}.opt"
    expected = json.loads(re.search("# expect: (.*)", path.read_text(encoding="utf-8"))[1])
    result = symopt.load(path).solve()
    assert result.status == "optimal" and not result.warnings
    assert result.mesh["reached"] or (name in FLAT and result.message.startswith("mesh_tol = 1e-06 was not"))
    tolerances = {"rtol": expected["rtol"], "atol": expected.get("atol", 0)}
    if "objective" in expected:
        assert_allclose(result.objective, expected["objective"], **tolerances)
    for key, value in (expected.get("variables", {}) | expected.get("shown", {})).items():
        assert_allclose(result[key], value, **tolerances)
    for key, value in expected.get("standard_errors", {}).items():
        assert_allclose(result.standard_errors[key], value, rtol=1e-4)
