"""Quadratic programs from their matrices, for the tests of `kkt`, `uzawa` and `multipliers`."""

from pathlib import Path

import numpy as np

import symopt
from symopt.linalg import factorisations

EXAMPLES = Path(__file__).parent.parent / "examples"


def example(name, **params):
    return symopt.load(EXAMPLES / f"{name}.opt", params=params)


def random_program(n=7, m=3, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((n, n))
    return (
        root @ root.T + np.eye(n),
        rng.standard_normal(n),
        rng.standard_normal((m, n)),
        rng.standard_normal(m),
    )


def program(G, c, A, b, relation="="):
    text = f"""
        param G; param c; param A; param b
        var x[len(c)]
        minimize 0.5*x' @ G @ x + c' @ x
        subject to rows: A @ x {relation} b
    """
    return symopt.parse(text, params={"G": G, "c": c, "A": A, "b": b})


def kkt_matrix(G, A):
    return np.block([[G, A.T], [A, np.zeros((len(A), len(A)))]])


def exact_solution(G, c, A, b):
    return np.split(np.linalg.solve(kkt_matrix(G, A), np.append(-c, b)), [len(c)])


def watch_factorisations(monkeypatch):
    """A list that gets (name, size, whether dense) for each factorisation from here on."""
    calls = []

    def watch(name, factorise):
        def watched(matrix, *args, **kwargs):
            calls.append((name, matrix.shape[0], isinstance(matrix, np.ndarray)))
            return factorise(matrix, *args, **kwargs)

        monkeypatch.setattr(factorisations, name, watched)

    for name in ("cholesky", "ldl", "quasi_definite", "lu", "qr", "cg"):
        watch(name, getattr(factorisations, name))
    return calls
