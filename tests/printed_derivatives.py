"""Reads the text of `show` back as numbers, by evaluating each printed formula as the language would."""

import dataclasses
import re
from unittest import mock

import numpy as np

from symopt.errors import Source
from symopt.graph.evaluate import evaluate_all
from symopt.graph.ops import OPERATIONS
from symopt.language.parser import parse_expression
from symopt.language.resolve import resolve_expression
from symopt.language.symbols import Kind, Symbol
from symopt.limits import room_to_recurse
from symopt.lowering import builtins
from symopt.lowering.loops import expand
from symopt.lowering.scope import Scope
from symopt.lowering.values import Value
from symopt.model.keys import FIRST_TEXT

POLYGAMMA = {name: builtins.entry_by_entry(OPERATIONS[name]) for name in ("digamma", "trigamma")}


def equal_but_for_rounding(a, b):
    """A term and the `max` that it attains may be computed in different orders. Labels are exact."""
    return np.where(np.abs(a) < FIRST_TEXT, np.isclose(a, b, rtol=1e-13, atol=1e-15), a == b)


def equations(text, title):
    """The derivatives named, whether they add, and the terms, for each formula of a section."""
    found = re.search(rf"^{title}.*\n((?:  .*\n)*)", text, re.MULTILINE)
    body = re.sub(r"\n {10}(?=\S)", " ", found[1]) if found else ""
    for block in re.findall(r"^  ∂.*(?:\n   .*)*", body, re.MULTILINE):
        head, relation, terms = re.split(r" (\+?=)\s", block, maxsplit=1)
        names = [re.fullmatch("²?(.*)/∂(.*)", each) for each in re.split(r"^ *∂|, ∂", head)[1:]]
        orders = [(m[1], [m[2][:-1]] * 2 if m[2][-1] == "²" else m[2].split("∂")) for m in names]
        yield orders, relation == "+=", terms.split("\n")


def resolved(text, scope):
    symbols = {name: Symbol(name, Kind.PARAM, None) for name in scope.declared.values}
    symbols |= {name: Symbol(name, Kind.SET, 1) for name in scope.declared.sets}
    symbols |= {name: Symbol(name, Kind.INDEX) for name in scope.indices}
    node = parse_expression(Source("<printed>", text))
    resolve_expression(node, symbols, builtins.FUNCTIONS)
    return node


class Reader:
    def __init__(self, problem, text, point, multipliers):
        self.model, self.text = problem.compile(), text
        declared = problem.declarations()
        varying = {name: value for name, value in declared.values.items() if not value.is_constant}
        numbers = evaluate_all([value.data for value in varying.values()], point)
        values = declared.values | {
            k: dataclasses.replace(v, data=numbers[v.data]) for k, v in varying.items()
        }
        self.places = {
            block.name: Value(
                np.arange(self.model.n, dtype=float)[block.entries],
                block.shape,
                1,
                block.origins,
                labels=block.labels,
            )
            for block in self.model.variable_blocks
        }
        for name, rows in self.row_tables():
            self.places[f"c_{name}" if name in values else name] = rows
            values[f"λ_{name}"] = dataclasses.replace(
                rows, data=np.append(multipliers, np.nan)[rows.data.astype(int)]
            )
        values |= {f"place_{name}": value for name, value in self.places.items()}
        self.scope = Scope(dataclasses.replace(declared, values=values), strict=False)

    def row_tables(self):
        """Each constraint's rows as an array over its indices, with -1 where it has no member."""
        for block in (block for block in self.model.constraint_blocks if block.size):
            if block.family or block.labels:
                rows = np.arange(block.offset, block.offset + block.size, dtype=float)
                yield block.name, Value(rows, block.shape, labels=block.axes)
                continue
            indices = [values.astype(int) for values in block.indices.values()]
            origins = [values.min() for values in indices]
            shape = (*(np.ptp(values) + 1 for values in indices), *block.member_shape)
            runs = np.arange(block.offset, block.offset + block.size).reshape(
                block.parts, -1, *block.member_shape
            )
            for suffix, rows in zip(["_left", "_right"] if block.parts == 2 else [""], runs, strict=True):
                table = np.full(shape, -1.0)
                table[tuple(a - b for a, b in zip(indices, origins, strict=True))] = (
                    rows if indices else rows[0]
                )
                yield (
                    block.name + suffix,
                    Value(table.ravel(), shape, 1, (*origins, *[1] * len(block.member_shape))),
                )

    def numbers(self, text, scope):
        value = scope.lower(resolved(text, scope))
        assert not value.shape
        return np.broadcast_to(value.data, scope.size)

    def members(self, term):
        """The scope in which the term is not 0, and its values there."""
        cut = outer_for(term) or len(term)
        value, loops = term[:cut].strip(), term[cut + len(" for ") :]
        scope = self.scope
        if loops:
            scope, _ = expand(resolved(f"[0 for {loops}]", scope).items[0].loops, scope)
        values = self.numbers(value, scope) if scope.size else np.zeros(0)
        return scope.select(np.flatnonzero(values)), values[values != 0]

    def matrix(self, title, shape):
        result, writers = np.zeros(shape), np.zeros(shape, dtype=int)
        exclusive = np.zeros(shape, dtype=bool)
        with (
            room_to_recurse(),
            np.errstate(all="ignore"),
            mock.patch.dict(builtins.FUNCTIONS, POLYGAMMA),
            mock.patch.dict(OPERATIONS, {"=": equal_but_for_rounding}),
        ):
            for orders, adds, terms in equations(self.text, title):
                for function, unknowns in orders:
                    touched = np.zeros(shape, dtype=bool)
                    for scope, values in map(self.members, terms):
                        if scope.size:
                            names = [function] * (title == "Jacobian") + unknowns
                            where = tuple(self.numbers(f"place_{name}", scope).astype(int) for name in names)
                            np.add.at(result, where, values)
                            touched[where] = True
                    writers += touched
                    exclusive |= touched & (not adds)
        assert (writers[exclusive] == 1).all(), "a formula with = names an entry that another adds to"
        return result


def outer_for(text):
    """Where a `for` stands outside all brackets."""
    depth = 0
    for found in re.finditer(r"[][(){}]| for ", text):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if found[0] == " for " and not depth:
            return found.start()
    return None


def assert_matches_model(problem, text, point):
    model = problem.compile()
    multipliers = np.random.default_rng(0).normal(size=model.m)
    reader = Reader(problem, text, point, multipliers)
    expected = {
        "Gradient": model.sense * model.gradient(point),
        "Jacobian": model.jacobian(point).toarray(),
        "Hessian": model.sense * model.hessian(point, model.sense * multipliers).toarray(),
    }
    for title, matrix in expected.items():
        slack = 1e-10 * (1 + np.abs(matrix).max(initial=0))
        np.testing.assert_allclose(reader.matrix(title, matrix.shape), matrix, 1e-8, slack, err_msg=text)
