"""Random small problems with integers and logic, against a plain loop over all their points."""

import itertools
import math

import numpy as np
import pytest

import symopt

DOMAINS = {
    "binary": [0, 1],
    "integer, in [-2, 3]": [-2, -1, 0, 1, 2, 3],
    "in {-1.5, 0, 0.25, 2}": [-1.5, 0, 0.25, 2],
    "in {-1, 1, 3}": [-1, 1, 3],
}
LINEAR = ["0", "abs(x1 - x2)", "max(x1, x3, 1)"]
CONVEX = ["(x1 - x2 + 0.3)^2 + (x3 - 0.6)^2", "exp(x1/2) + (x2 + x3)^2"]
CURVED = ["x1*x2 - x3^2", "3*sin(x1*x3)", "x1*x2*x3 - abs(x2)", "3*erf(x1 - x2*x3)"]
NAMES = ["x0", "x1", "x2", "x3"]


class RandomProblem:
    """Each formula is valid both in the language and, with `**`, in Python."""

    def __init__(self, seed, terms):
        random = self.random = np.random.default_rng(seed)
        self.domains = ["binary", *random.choice(list(DOMAINS), 3)]
        self.objective = f"{self.affine()} + {random.choice(terms)}"
        self.rows = [self.relation() for _ in range(2)]
        self.value, self.consequence = random.integers(2), self.relation()
        self.alternatives = [self.relation() for _ in range(random.integers(2, 4))]

    def affine(self):
        return " + ".join(f"({self.random.integers(-4, 5)})*{name}" for name in NAMES)

    def relation(self):
        op = self.random.choice(["<=", ">=", "=="], p=[0.45, 0.45, 0.1])
        return f"{self.affine()} {op} {self.random.integers(-5, 6)}"

    def constraints(self):
        logic = [f"x0 == {self.value} implies {self.consequence}", " or ".join(self.alternatives)]
        return dict(zip(["first", "second", "given", "either"], [*self.rows, *logic], strict=True))

    def text(self):
        lines = [f"var {name} {domain}" for name, domain in zip(NAMES, self.domains, strict=True)]
        rows = [f"  {label}: {row}" for label, row in self.constraints().items()]
        return "\n".join([*lines, f"minimize {self.objective}", "subject to", *rows]).replace("==", "=")

    def feasible_values(self, labels=None):
        kept = [row for label, row in self.constraints().items() if labels is None or label in labels]
        holds = " and ".join(f"({row})" for row in kept or ["True"])
        holds = holds.replace(f"x0 == {self.value} implies", f"x0 != {self.value} or")
        value = eval(
            f"lambda x0, x1, x2, x3: {self.objective} if {holds} else None".replace("^", "**"),
            vars(math).copy(),
        )
        points = itertools.product(*(DOMAINS[domain] for domain in self.domains))
        return {point: level for point in points if (level := value(*point)) is not None}


def assert_solved(problem, method="auto", **options):
    result, values = symopt.parse(problem.text()).solve(method, **options), problem.feasible_values()
    if not values:
        assert result.status == "infeasible", result.message
        named = [label for label in problem.constraints() if label in result.message.split(" cannot")[0]]
        assert not problem.feasible_values(named)
        assert all(problem.feasible_values(set(named) - {label}) for label in named)
        return
    least = min(values.values())
    assert result.status == "optimal", result.message
    assert values[tuple(result.x)] == pytest.approx(least) and result.objective == pytest.approx(least)
    assert result.bound <= least + 1e-6 and result.gap <= 1e-4


@pytest.mark.parametrize("seed", range(40))
def test_linear(seed):
    assert_solved(RandomProblem(seed, LINEAR))


@pytest.mark.parametrize("seed", range(100, 125))
def test_nonlinear(seed):
    assert_solved(RandomProblem(seed, CONVEX + CURVED))


@pytest.mark.parametrize("seed", range(200, 208))
def test_our_own_tree_on_convex_problems(seed):
    assert_solved(RandomProblem(seed, CONVEX), "global", tree="ipm")
