"""Problems typed with the habits of other languages: each works, or its message shows our spelling."""

import re
from pathlib import Path

import numpy as np
import pytest

import symopt

_PARTS = re.split(r"(?m)^== (.*)\n", Path(__file__).with_name("newcomers.txt").read_text(encoding="utf-8"))
PROBLEMS = dict(zip(_PARTS[1::2], _PARTS[2::2], strict=True))

# The objective that the model minimises, worked out at the point where every unknown is 2.
WORKING = {
    "ampl: integer": 0,
    "ampl: binary": 0,
    "textbook: set of values": 0,
    "ampl: semicolons and a keyword for each constraint": -10,
    "python: comprehension and double star": 2,
    "textbook: all on one line": 8,
    "textbook: pasted": (2 - np.pi) ** 2 + 24,
}

# What the language reference promises of these messages.
PROMISED = {
    "textbook: number against a name": "write `4*x^2`",
    "textbook: number against a bracket": "write `2*(x+1)`",
    "slip: misspelt name": "did you mean `lambda`?",
    "textbook: min": "write `minimize`",
    "textbook: strict": "strict inequalities have no optimum; write `<=`",
    "slip: index past the end": "index 11 is outside `x[1..10]`, at i = 10",
    "matlab: star for a matrix product": "`@`",
    "slip: vector objective": "sumsq",
    "slip: crossed bounds in an array": "x[2]",
    "slip: unclosed bracket": ":2:10: this `(` is never closed",
}


def message(name):
    with pytest.raises(symopt.SymoptError) as caught:
        symopt.parse(PROBLEMS[name]).compile()
    return str(caught.value)


@pytest.mark.parametrize("name", WORKING)
def test_works_as_typed(name):
    model = symopt.parse(PROBLEMS[name]).compile()
    assert model.objective(np.full(len(model.x0), 2.0)) == pytest.approx(WORKING[name])


@pytest.mark.parametrize("name", PROMISED)
def test_promised_messages(name):
    assert PROMISED[name] in message(name)


def test_every_other_message(golden):
    messages = {name: message(name) for name in PROBLEMS if name not in WORKING}
    for text in messages.values():
        assert re.match(r".+:\d+:\d+: .+\n    .*\n +\^+$", text)
        assert not re.search(r"\b(?:NAME|NUMBER|STRING|END|SIGN|TIMES|COMPARE|UNKNOWN|Token)\b", text)
    golden("newcomers.txt", "".join(f"== {name}\n{text}\n" for name, text in messages.items()))
