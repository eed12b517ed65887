"""Random problems, each with its own evaluation by plain loops and NumPy that shares no code with symopt."""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import interpolate, sparse, special


class Piece(NamedTuple):
    text: str
    value: object  # a function of the values of all the names


def piece(template, function, *parts):
    return Piece(
        template.format(*(part.text for part in parts)), lambda v: function(*(p.value(v) for p in parts))
    )


def named(text, function):
    return Piece(text, lambda v: function(**v))


def softplus(u):
    return np.logaddexp(0, u)


# Each is finite, with moderate derivatives, for every real argument.
UNARY = {
    "(-{0})": np.negative,
    "sin({0})": np.sin,
    "cos({0})": np.cos,
    "tanh({0})": np.tanh,
    "atan({0})": np.arctan,
    "asinh({0})": np.arcsinh,
    "erf({0})": special.erf,
    "({0})^2": np.square,
    "sin({0})^3": lambda u: np.sin(u) ** 3,
    "abs({0} - 0.123)": lambda u: np.abs(u - 0.123),
    "exp(-({0})^2)": lambda u: np.exp(-(u**2)),
    "log(1 + exp(atan({0})))": lambda u: softplus(np.arctan(u)),
    "(1/(1 + exp(-asinh({0}))))": lambda u: special.expit(np.arcsinh(u)),
    "sqrt(1 + ({0})^2)": lambda u: np.sqrt(1 + u**2),
    "(2 + sin({0}))^-1.5": lambda u: (2 + np.sin(u)) ** -1.5,
    "(2 + cos({0}))^p": lambda u: (2 + np.cos(u)) ** 3,
    "max({0}, 0.321)": lambda u: np.maximum(u, 0.321),
    "(2.5*{0})": lambda u: 2.5 * u,
    "({0}/4)": lambda u: u / 4,
}
BINARY = {
    "({0} + {1})": np.add,
    "({0} - {1})": np.subtract,
    "({0}*{1})": np.multiply,
    "(({0})*sin({1}))": lambda a, b: a * np.sin(b),
    "({0}/(2 + cos({1})))": lambda a, b: a / (2 + np.cos(b)),
    "min({0}, {1} + 0.0123)": lambda a, b: np.minimum(a, b + 0.0123),
    "atan2({0}, 2 + sin({1}))": lambda a, b: np.arctan2(a, 2 + np.sin(b)),
    "(2 + sin({0}))^tanh({1})": lambda a, b: (2 + np.sin(a)) ** np.tanh(b),
    "({0}*log(2 + sin({1})))": lambda a, b: a * np.log(2 + np.sin(b)),
    "(if {0} > 0.0321 then log({0} + 0.9679)^2.5 else {1})": lambda a, b: np.where(
        a > 0.0321, np.log(np.maximum(a + 0.9679, 1)) ** 2.5, b
    ),
}
# With {0} the terms, which are never empty.
REDUCTIONS = {
    "sum({0})": np.sum,
    "mean({0})": np.mean,
    "sumsq({0})": lambda u: np.sum(np.square(u)),
    "logsumexp({0})": special.logsumexp,
    "max({0})": np.max,
    "min({0})": np.min,
    "norm({0})": np.linalg.norm,
}
OF_VECTORS = {
    **REDUCTIONS,
    "norm({0} + 0.1, 1)": lambda u: np.abs(u + 0.1).sum(),
    "norm({0} + 0.1, inf)": lambda u: np.abs(u + 0.1).max(),
    "norm({0} + 0.1, 3)": lambda u: np.linalg.norm(u + 0.1, 3),
    "prod(1 + sin({0})/n)": lambda u: np.prod(1 + np.sin(u) / len(u)),
    "({0})[2]": lambda u: u[1],
}
# With {0} the index, which is in 1..n.
ENTRIES = {
    "x[{0}]": lambda i, x, **_: x[i - 1],
    "u[{0}]": lambda i, u, **_: u[i],
    "u[{0} - 1]": lambda i, u, **_: u[i - 1],
    "x[n + 1 - {0}]": lambda i, x, n, **_: x[n - i],
    "x[{0} mod n + 1]": lambda i, x, n, **_: x[i % n],
    "x[link[{0}]]": lambda i, x, link, **_: x[link[i - 1] - 1],
    "u[floor({0}/2)]": lambda i, u, **_: u[i // 2],
    "X[{0}, 2]": lambda i, X, **_: X[i - 1, 1],
    "(if {0} > 1 then x[{0} - 1] else s)": lambda i, x, s, **_: x[i - 2] if i > 1 else s,
    "(if 2*{0} <= n then x[2*{0}] else 0.5)": lambda i, x, n, **_: x[2 * i - 1] if 2 * i <= n else 0.5,
    "(c[{0}]*x[{0}])": lambda i, c, x, **_: c[i - 1] * x[i - 1],
    "(c[{0}] + {0}/n)": lambda i, c, n, **_: c[i - 1] + i / n,
    "(A[{0}, :] @ x)": lambda i, A, x, **_: A[i - 1] @ x,
    "sum(X[{0}, :])": lambda i, X, **_: X[i - 1].sum(),
    "(sum(x[1..{0}])/n)": lambda i, x, n, **_: x[:i].sum() / n,
    "[s, x[1], 2][{0} mod 3 + 1]": lambda i, s, x, **_: [s, x[0], 2][i % 3],
}
DENSE_ENTRIES = ("(A[{0}, :] @ x)", "(sum(x[1..{0}])/n)")
SCALARS = {
    "s": lambda s, **_: s,
    "x[1]": lambda x, **_: x[0],
    "x[n]": lambda x, **_: x[-1],
    "u[0]": lambda u, **_: u[0],
    "X[2, 1]": lambda X, **_: X[1, 0],
    "c[2]": lambda c, **_: c[1],
}
VECTORS = {
    "x": lambda x, **_: x,
    "u[1..n]": lambda u, **_: u[1:],
    "u[0..n-1]": lambda u, **_: u[:-1],
    "x[n..1 by -1]": lambda x, **_: x[::-1],
    "x[link]": lambda x, link, **_: x[link - 1],
    "X[:, 1]": lambda X, **_: X[:, 0],
    "(X @ [1, s])": lambda X, s, **_: X @ [1, s],
    "(x - c)": lambda x, c, **_: x - c,
    "(gaps*x)": lambda x, gaps, **_: gaps * x,
}
# With {0} a vector.
PRODUCTS = {
    "(S @ {0})": lambda w, S, **_: S @ w,
    "(S' @ {0})": lambda w, S, **_: S.T @ w,
    "(A @ {0})": lambda w, A, **_: A @ w,
    "(({0})' @ A)'": lambda w, A, **_: w @ A,
    "(X @ (X' @ {0})/n)": lambda w, X, n, **_: X @ (X.T @ w) / n,
    "((A @ X)[:, 2]*{0})": lambda w, A, X, **_: (A @ X)[:, 1] * w,
    "(diag(x) @ {0})": lambda w, x, **_: x * w,
}
# With {0} the new index and {1} an outer one; the last two may be empty.
LOOPS = {
    "{0} in 1..n": lambda n, **_: range(1, n + 1),
    "{0} in 2..n": lambda n, **_: range(2, n + 1),
    "{0} in 1..n by 2": lambda n, **_: range(1, n + 1, 2),
    "{0} in 1..n if {0} mod 3 != 0": lambda n, **_: [k for k in range(1, n + 1) if k % 3],
    "{0} in [1, 3]": lambda **_: [1, 3],
}
INNER_LOOPS = {
    "{0} in {1}..min({1} + 2, n)": lambda at, n, **_: range(at, min(at + 2, n) + 1),
    "{0} in [1, 3]": lambda **_: [1, 3],
}
RAGGED_LOOPS = {
    "{0} in {1}+1..n": lambda at, n, **_: range(at + 1, n + 1),
    "{0} in 1..n if {0} < {1} and c[{0}] > 0": lambda at, c, **_: [k for k in range(1, at) if c[k - 1] > 0],
}


DEFINITIONS = [
    "let bend(a) = sin(a) + a/p",
    "let mix(a, b) = bend(a)*cos(bend(b))",
    "let weighed(w) = sum(w[k]*cos(k) for k in 1..len(w))/len(w)",
    "let gram(v, a) = outer(v, v) + (2 + cos(a))*eye(len(v))",
    "let square(w, size) = gram(sin((1..size)*w[1] + w[2]), w[3])",
]
KNOTS, HEIGHTS = [-1.01, -0.21, 0.43, 0.71, 1.3], [0.3, -1, 0.5, 0.2, 1]


def bend(a):
    return np.sin(a) + a / 3


def square(w, size):
    """A positive definite matrix that is made of the first three entries of w."""
    v = np.sin(np.arange(1, size + 1) * w[0] + w[1])
    return np.outer(v, v) + (2 + np.cos(w[2])) * np.eye(size)


# What a rich model may also hold.
RICH_UNARY = {
    "normcdf({0})": special.ndtr,
    "log(normcdf(3*sin({0})))": lambda u: special.log_ndtr(3 * np.sin(u)),
    "norminv(0.5 + sin({0})/3)": lambda u: special.ndtri(0.5 + np.sin(u) / 3),
    "erfinv(sin({0})/2)": lambda u: special.erfinv(np.sin(u) / 2),
    "sigmoid({0})": special.expit,
    "softplus({0})": softplus,
    "lambertw(1 + sin({0}))": lambda u: special.lambertw(1 + np.sin(u)).real,
    "huber({0}, 0.37)": lambda u: special.huber(0.37, u),
    f"interp({{0}}, {KNOTS}, {HEIGHTS})": lambda u: np.interp(u, KNOTS, HEIGHTS),
    f"spline(sin({{0}}), {KNOTS}, {HEIGHTS})": lambda u: interpolate.CubicSpline(KNOTS, HEIGHTS)(np.sin(u)),
}
RICH_BINARY = {
    "hypot({0}, 2 + sin({1}))": lambda a, b: np.hypot(a, 2 + np.sin(b)),
    "xlogy({0}, 2 + sin({1}))": lambda a, b: special.xlogy(a, 2 + np.sin(b)),
    "huber({0}, 1.1 + sin({1}))": lambda a, b: special.huber(1.1 + np.sin(b), a),
    "mix({0}, {1})": lambda a, b: bend(a) * np.cos(bend(b)),
}
RICH_OF_VECTORS = {
    "weighed({0})": lambda w: np.mean(w * np.cos(np.arange(1, len(w) + 1))),
    "det(square({0}, 3))": lambda w: np.linalg.det(square(w, 3)),
    "det(square({0}, 4))": lambda w: np.linalg.det(square(w, 4)),
    "logdet(square({0}, 4))": lambda w: np.linalg.slogdet(square(w, 4))[1],
    "trace(inv(square({0}, 2)))": lambda w: np.trace(np.linalg.inv(square(w, 2))),
    "solve(square({0}, 4), 1..4)[2]": lambda w: np.linalg.solve(square(w, 4), [1, 2, 3, 4])[1],
    "cross(({0})[1..3], [1, 2, 4])[2]": lambda w: np.cross(w[:3], [1, 2, 4])[1],
    "mean(sin(reshape(kron({0}, [1, 2]), 2, n))[2, :])": lambda w: np.sin(
        np.kron(w, [1, 2])[len(w) :]
    ).mean(),
}
RICH_PRODUCTS = {
    "(cumsum({0})/n)": lambda w, n, **_: np.cumsum(w) / n,
    "diff(vcat(s, {0}))": lambda w, s, **_: np.diff(w, prepend=s),
    "logsumexp(hcat({0}, X), axis=2)": lambda w, X, **_: special.logsumexp(np.c_[w, X], axis=1),
}


class Generator:
    def __init__(self, seed, n, is_rich=False):
        self.random, self.n, self.is_rich = random.Random(seed), n, is_rich
        self.is_small = n <= 8
        self.is_dense = n <= 100
        self.lets = []  # (name, text of the statement, is a vector, value)

    def choose(self, table, *without):
        return self.random.choice([item for item in table.items() if item[0] not in without])

    def either(self, plain, rich):
        return rich if self.is_rich and self.random.random() < 0.5 else plain

    def combined(self, make, depth):
        if self.random.random() < 0.5:
            return piece(*self.choose(self.either(UNARY, RICH_UNARY)), make(depth - 1))
        return piece(*self.choose(self.either(BINARY, RICH_BINARY)), make(depth - 1), make(depth - 1))

    def scalar(self, depth, indices=()):
        roll = self.random.random()
        if depth <= 0 or roll < 0.05:
            return self.leaf(indices)
        if self.is_rich and not indices and roll < 0.25:
            return piece(*self.choose(RICH_OF_VECTORS), self.vector(depth - 1))
        if roll < 0.6 or len(indices) >= (2 if self.is_dense else 1):
            return self.combined(lambda d: self.scalar(d, indices), depth)
        if roll < 0.8 or indices:
            return self.iteration(depth - 1, indices)
        if roll < 0.85:
            template = self.random.choice(["dot({0}, {1})", "(({0})' @ {1})"])
            return piece(template, np.dot, self.vector(depth - 1), self.vector(depth - 1))
        return piece(*self.choose(OF_VECTORS, "norm({0})"), self.vector(depth - 1))

    def leaf(self, indices):
        roll, index = self.random.random(), self.random.choice(indices or [None])
        if self.lets and roll < 0.3:
            name, _, is_vector, _ = self.random.choice(self.lets)
            if is_vector:
                return Piece(f"{name}[{index or 2}]", lambda v: v[name][v.get(index, 2) - 1])
            return Piece(name, lambda v: v[name])
        if index is None or roll > 0.9:
            return named(*self.choose(SCALARS))
        text, function = self.choose(ENTRIES, *(() if self.is_dense else DENSE_ENTRIES))
        return Piece(text.format(index), lambda v: function(**{**v, "i": v[index]}))

    def iteration(self, depth, indices):
        index, outer = "ij"[len(indices)], indices[-1] if indices else None
        is_ragged = outer and self.is_small and self.random.random() < 0.4
        loop, members = self.choose(RAGGED_LOOPS if is_ragged else INNER_LOOPS if outer else LOOPS)
        body = self.scalar(depth, (*indices, index))
        template, reduce = ("sum({0})", np.sum) if is_ragged else self.choose(REDUCTIONS)
        if self.random.random() < 0.15:
            template, reduce = "prod({0})", np.prod
            body = piece(f"1 + sin({{0}})/{self.n}", lambda u: 1 + np.sin(u) / self.n, body)
        elif template[:3] in ("max", "min", "nor"):  # no two terms tie, and no norm is 0
            body = piece("{0} + {1}/97", lambda u, k: u + k / 97, body, Piece(index, lambda v: v[index]))

        def value(v):
            return reduce([body.value({**v, index: k}) for k in members(**v, at=v.get(outer))])

        return Piece(template.format(f"{body.text} for {loop.format(index, outer)}"), value)

    def vector(self, depth):
        """Its entries differ, so that no two tie for a `max`."""
        return piece(
            "({0} + c/9)", lambda w, c: w + c / 9, self.any_vector(depth), Piece("", lambda v: v["c"])
        )

    def any_vector(self, depth):
        roll = self.random.random()
        if depth <= 0 or roll < 0.1:
            names = [name for name, _, is_vector, _ in self.lets if is_vector]
            if names and self.random.random() < 0.3:
                return Piece(name := self.random.choice(names), lambda v: v[name])
            return named(*self.choose(VECTORS))
        if roll < 0.55:
            return self.combined(self.any_vector, depth)
        if roll < 0.65:
            return piece(*self.choose(BINARY), self.any_vector(depth - 1), self.scalar(depth - 1))
        if roll < 0.75:
            body = self.scalar(depth - 1, ("i",))
            return Piece(f"[{body.text} for i in 1..n]", self.table(body))
        text, function = self.random.choice(
            list(self.either(PRODUCTS, RICH_PRODUCTS).items())[: None if self.is_dense else 2]
        )
        inner = self.any_vector(depth - 1)
        return Piece(text.format(inner.text), lambda v: function(inner.value(v), **v))

    def table(self, body, members=None):
        members = members or LOOPS["{0} in 1..n"]
        return lambda v: np.array([body.value({**v, "i": k}) for k in members(**v)], dtype=float)

    def add_let(self, depth):
        name, kind = f"w{len(self.lets)}", self.random.randrange(3)
        body = self.any_vector(depth) if kind == 1 else self.scalar(depth, ("i",) if kind else ())
        text = f"let {name}{'[i in 1..n]' if kind == 2 else ''} = {body.text}"
        self.lets.append((name, text, kind > 0, self.table(body) if kind == 2 else body.value))

    def add_recurrence(self, depth):
        """Each entry is a bounded function of the two before it, forwards or backwards."""
        name, way = f"w{len(self.lets)}", self.random.choice([1, -1])
        drive = self.scalar(depth, ("i",))
        near, far = (Piece(f"{name}[i - {lag * way}]", lambda v, k=lag: v["earlier"][-k]) for lag in (1, 2))
        both = Piece(f"mean([{near.text}, {far.text}])", lambda v: np.mean(v["earlier"][-2:]))
        step = self.combined(lambda _: self.random.choice([near, far, both]), 1)
        is_first = "i <= 2" if way > 0 else "i >= n - 1"

        def value(v):
            earlier = []
            for i in range(1, self.n + 1)[::way]:
                at = {**v, "i": i, "earlier": earlier}
                earlier.append(
                    drive.value(at) + (np.tanh(step.value(at)) * v["s"] / 4 if len(earlier) > 1 else 0)
                )
            return np.array(earlier[::way], dtype=float)

        text = f"let {name}[i in 1..n] = {drive.text} + (if {is_first} then 0 else tanh({step.text})*s/4)"
        self.lets.append((name, text, True, value))
        return Piece(f"sumsq({name})/n", lambda v: np.mean(v[name] ** 2))

    def constraint(self, depth):
        kind = self.random.randrange(4)
        if kind == 0:
            loop, members = self.choose(LOOPS)
            body = self.scalar(depth, ("i",))
            return Piece(f"{body.text} <= 1 for {loop.format('i')}", self.table(body, members))
        if kind == 1:
            return piece("-1 <= {0} <= 2", lambda u: u, self.scalar(depth))
        if kind == 2:
            return piece("{0} = 0", lambda u: u, self.any_vector(depth))
        return piece(
            "{0} + x >= {1}*x[1]",
            lambda a, b, x: a + x - b * x[0],
            self.any_vector(depth),
            self.scalar(1),
            named("", VECTORS["x"]),
        )


@dataclass
class RandomModel:
    text: str
    params: dict
    point: np.ndarray
    evaluate: object  # from a point to the objective, then the constraints, in one vector


def random_model(seed, n, depth=3, is_rich=False):
    """A rich one has a recurrence, functions of its own, and the special, array and matrix functions."""
    generator, numbers = Generator(seed, n, is_rich), np.random.default_rng(seed)
    for _ in range(generator.random.randrange(3)):
        generator.add_let(depth - 1)
    recurrence = generator.add_recurrence(depth - 2) if is_rich else None
    functions = [generator.scalar(depth), *(generator.constraint(depth - 1) for _ in range(seed % 3))]
    if recurrence:
        functions[0] = piece("{0} + {1}", np.add, functions[0], recurrence)
    side = n if generator.is_dense else 1
    params = {
        "n": n,
        "p": 3,
        "c": numbers.normal(size=n),
        "gaps": numbers.integers(0, 2, n) * 1.5,
        "link": numbers.integers(1, n + 1, n),
        "A": numbers.normal(size=(side, side)) / math.sqrt(n),
        "S": sparse.csr_array((numbers.normal(size=2 * n), numbers.integers(0, n, (2, 2 * n))), (n, n)),
    }
    lines = [f"param {name}" for name in params] + ["var x[n], u[0..n], X[n, 2], s"] + DEFINITIONS * is_rich
    lines += [let[1] for let in generator.lets] + [f"minimize {functions[0].text}"]
    lines += [f"subject to {each.text}" for each in functions[1:]]

    def evaluate(point):
        x, u, X, s = np.split(point, [n, 2 * n + 1, 4 * n + 1])
        values = {**params, "x": x, "u": u, "X": X.reshape(n, 2), "s": s[0]}
        for name, _, _, value in generator.lets:
            values[name] = value(values)
        return np.hstack([each.value(values) for each in functions])

    return RandomModel("\n".join(lines), params, numbers.uniform(-1, 1, 4 * n + 2), evaluate)
