"""Mutated model files give a model or a SymoptError, nothing else. FUZZ_ROUNDS runs more."""

import gzip
import os
import random
import re

import numpy as np
import pytest
from flat_files import CURVE_NL, PLAN_LP, PLAN_MPS, as_binary, nl_file

import symopt
from symopt.formats import texts_of
from symopt.formats.nl.opcodes import COUNTED, OPERATORS, PIECEWISE

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 100))
MORE_MPS = """\
RANGES
    RNG       wood      4
BOUNDS
 BV BND       tables
 LO BND       chairs    1
 SC BND       chairs    4
QUADOBJ
    chairs    tables    -1
QCMATRIX wood
    chairs    chairs    2
INDICATORS
 IF labour    tables    1
ENDATA
"""
MORE_LP = (
    " q: -1 <= [ chairs ^ 2 - 2 chairs * b ] + 1 <= 9\n b = 1 -> tables >= 1\nBin\n b\nBounds\n tables free\n"
)
SEEDS = {
    "plain.mps": PLAN_MPS.encode(),
    "rich.mps": PLAN_MPS.replace("ENDATA\n", MORE_MPS).replace("labour", "la our").encode(),
    "plan.lp": PLAN_LP.replace("Bounds\n", MORE_LP).encode(),
    "text.nl": CURVE_NL.encode(),
    "binary.nl": as_binary(CURVE_NL),
    "zipped.lp.gz": gzip.compress(PLAN_LP.encode()),
}
PIECES = [
    *(bytes([byte]) for byte in b"\n\n\n  \t\0\x01\xff#*$\\:[]^+-<>=.0123456789ovnsrbCVJSF"),
    *(
        b"1e999",
        b"-1",
        b"nan",
        b"inf",
        b"1e308",
        b"99999999999",
        b"\xff\xff\xff\x7f",
        "é".encode(),
        b"'MARKER'",
    ),
    *(
        b"\nRHS\n",
        b"\nROWS\n",
        b"\nENDATA\n",
        b"\nOBJNAME",
        b"\nQMATRIX\n",
        b"\nEnd\n",
        b"\nst\n",
        b"\nsemi\n",
    ),
]


def mutated(rng, content):
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = re.split(rng.choice([rb"(?<=\n)", rb"(\s+)", rb"(?s)(?<=.)"]), content)
        at, other = rng.randrange(len(parts)), rng.choice(parts)
        parts[at : at + rng.randrange(2)] = [rng.choice([b"", other, rng.choice(PIECES)])]
        content = b"".join(parts)
    return content


def exercise(load, content, name):
    try:
        problem = load(content, name)
        model = problem.compile()
        x = model.project(np.full(model.n, 0.3))
        model.hessian(x, np.ones(model.m)), model.jacobian(x), model.explain_failure(x)
        for form in ("opt", "nl", "lp", "mps"):
            texts_of(problem.formulation(), form, name)
    except symopt.SymoptError as error:
        assert str(error)
    except Exception as error:
        raise AssertionError(content) from error


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SEEDS)
def test_mutated_files(load, name):
    rng = random.Random(name)
    load(SEEDS[name], name)
    for _ in range(ROUNDS):
        exercise(load, mutated(rng, SEEDS[name]), name)


def expression(rng, depth):
    if not depth or rng.random() < 0.2:
        return rng.choice(["v0", "v1", "v2", "n0", "n1", "n2", "n-0.5"])
    code, (_, arity) = rng.choice(list(OPERATORS.items()))
    length = rng.choice([1, 2, 6])
    count = arity if arity != COUNTED else 2 * length if code == PIECEWISE else length
    head = f"o{code} {length}" if arity == COUNTED else f"o{code}"
    return " ".join([head, *(expression(rng, depth - 1 - (count > 3 and depth > 1)) for _ in range(count))])


@pytest.mark.filterwarnings("error")
def test_generated_expressions(load):
    rng = random.Random(0)
    for _ in range(ROUNDS // 5):
        term = expression(rng, 3)
        definition = expression(rng, 2).replace("v2", "v0")
        exercise(load, nl_file(f"o0 {term} {term.replace('v0', 'v1')}", 2, [definition]).encode(), "m.nl")
