"""Writes the arguments of `from_sympy` as the statements of a problem."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy
from sympy.core.relational import Relational
from sympy.matrices.expressions.matexpr import MatrixElement

from symopt.errors import ModelError
from symopt.language.spelling import Level
from symopt.lowering.values import Shape, from_python
from symopt.sympy_input.expressions import ExpressionWriter, brief, free_name

_SCALARS = (sympy.Symbol, sympy.Indexed, MatrixElement)
_ARRAYS = (sympy.IndexedBase, sympy.MatrixSymbol)
_ATTRIBUTES = ((">=", "lower", -math.inf), ("<=", "upper", math.inf), ("start", "start", 0.0))


class ProgramWriter:
    def __init__(self, variables: Any, params: Mapping[Any, Any]) -> None:
        self.write = ExpressionWriter()
        self.values: dict[str, Any] = {}  # of the params
        self.originals: dict[str, str] = {}  # the symbol's own name, by the name in the text
        self.labels: dict[str, str] = {}
        self._variables, self._params = list(_flattened(variables)), params
        self._symbols: set[str] = set()
        self._lines: list[str] = []

    def program(self, objective: Any, constraints: Any, start: Any, bounds: Any, maximize: bool) -> str:
        if isinstance(constraints, Mapping):
            relations = {str(label): relation for label, relation in constraints.items()}
        else:
            relations = {f"c{k}": relation for k, relation in enumerate(_listed(constraints), 1)}
        for key, value in self._params.items():
            self._param(self._symbol_called(key, [objective, *relations.values(), *self._variables]), value)
        shapes = [self._shape(variable) for variable in self._variables]
        if not shapes:
            raise ModelError("`variables` is empty", fix="list the symbols to solve for")
        starts, limits = self._starts(start, shapes), self._limits(bounds, shapes)
        for variable, shape, *attributes in zip(self._variables, shapes, starts, limits, strict=True):
            self._variable(variable, shape, *attributes)
        if objective is not None:
            self._lines.append(f"{'maximize' if maximize else 'minimize'} {self._objective(objective)}")
        taken: set[str] = set()
        for label, relation in relations.items():
            self.labels[name := free_name(label, taken)] = label
            self._lines.append(f"subject to {name}: {self._constraint(relation, label)}")
        return "\n".join(self._lines) + "\n"

    def _declare(self, symbol: sympy.Basic) -> str:
        if str(symbol) in self._symbols:
            raise ModelError(
                f"`{symbol}` is given twice", fix="each variable and param needs a name of its own"
            )
        self._symbols.add(str(symbol))
        self.write.names[symbol] = name = free_name(str(symbol), self.write.taken)
        self.originals[name] = str(symbol)
        return name

    def _symbol_called(self, key: Any, expressions: Iterable[Any]) -> sympy.Basic:
        if isinstance(key, (*_SCALARS, *_ARRAYS)):
            return key
        formulas = [each for each in expressions if isinstance(each, sympy.Basic | sympy.MatrixBase)]
        for kinds in (_ARRAYS, (sympy.Symbol,)):
            for symbol in (symbol for formula in formulas for symbol in formula.atoms(*kinds)):
                if str(symbol) == key:
                    return symbol
        raise ModelError(f"`params` names `{brief(key)}`, which is not a symbol of the problem")

    def _param(self, symbol: sympy.Basic, given: Any) -> None:
        value = from_python(str(symbol), given)
        data = value.data if value.is_sparse else value.array[0]
        if isinstance(symbol, sympy.MatrixSymbol) and len(value.shape) == 1:
            data = data[None, :] if symbol.rows == 1 else data[:, None]
        if bool(value.shape) != isinstance(symbol, _ARRAYS):
            fix = "an array goes with an `IndexedBase` or a `MatrixSymbol`, and a number with a `Symbol`"
            raise ModelError(f"the value for `{symbol}` is {value.describe()}", fix=fix)
        name = self._declare(symbol)
        self.values[name] = data
        self._lines.append(f"param {name}{_axes(data.shape)}")

    def _shape(self, variable: Any) -> Shape:
        if isinstance(variable, _SCALARS):
            return ()
        known = {key: float(self.values[name]) for key, name in self.write.names.items() if key.is_Symbol}
        sizes = [
            size.xreplace({k: sympy.Float(v) for k, v in known.items()}) for size in variable.shape or ()
        ]
        if not sizes or not all(size.is_Number and float(size).is_integer() and size >= 0 for size in sizes):
            fix = f'give it one in whole numbers, as `IndexedBase("{variable}", shape=(3,))`'
            raise ModelError(f"the shape of `{variable}` is not known", fix=fix)
        return tuple(int(size) for size in sizes)

    def _by_variable(self, given: Mapping[Any, Any], what: str) -> list[Any]:
        values = {str(key): value for key, value in given.items()}
        names = [str(variable) for variable in self._variables]
        if strangers := sorted(set(values) - set(names)):
            raise ModelError(f"`{what}` names `{strangers[0]}`, which is not one of the variables")
        return [values.get(name) for name in names]

    def _starts(self, start: Any, shapes: list[Shape]) -> list[Any]:
        if isinstance(start, Mapping):
            return self._by_variable(start, "start")
        items = list(start) if isinstance(start, Iterable | sympy.MatrixBase) else [start] * len(shapes)
        return _per_variable(items, shapes, "start")

    def _limits(self, bounds: Any, shapes: list[Shape]) -> list[tuple[Any, Any]]:
        if isinstance(bounds, Mapping):
            return [_pair(each) for each in self._by_variable(bounds, "bounds")]
        items = _listed(bounds)
        if len(items) in (0, 2) and not any(isinstance(item, Iterable) for item in items):
            return [_pair(items or None)] * len(shapes)
        pairs = [_pair(item) for item in items]
        lows, highs = (_per_variable([pair[k] for pair in pairs], shapes, "bounds") for k in (0, 1))
        return list(zip(lows, highs, strict=True))

    def _variable(self, variable: Any, shape: Shape, start: Any, limits: tuple[Any, Any]) -> None:
        """SymPy has simplified by the symbol's assumptions, so they must hold: a sign becomes a bound."""
        name, attributes = self._declare(variable), [" integer"] * bool(variable.is_integer)
        for (word, role, default), given in zip(_ATTRIBUTES, (*limits, start), strict=True):
            value = _numbers(given, default, shape, f"{role}[{variable}]")
            if role == "lower" and variable.is_nonnegative:
                value = np.maximum(value, 0)
            if role == "upper" and variable.is_nonpositive:
                value = np.minimum(value, 0)
            if (value != default).any():
                attributes.append(f" {word} {self._constant(value, f'{name}_{role}')}")
        self._lines.append(f"var {name}{_axes(shape)}{','.join(attributes)}")

    def _constant(self, value: np.ndarray, wish: str) -> str:
        if (value == value.flat[0]).all():
            return repr(float(value.flat[0]))
        self.values[name := free_name(wish, self.write.taken)] = value
        self._lines.append(f"param {name}")
        return name

    def _objective(self, objective: Any) -> str:
        if isinstance(objective, numbers.Real) and not isinstance(objective, bool | sympy.Basic):
            objective = sympy.Float(float(objective))
        if getattr(objective, "is_Matrix", False) and objective.shape == (1, 1):
            objective = _explicit(objective)[0, 0]
        if not isinstance(objective, sympy.Expr) or objective.is_Matrix:
            fix = "for text, use `symopt.parse`" if isinstance(objective, str) else None
            raise ModelError(
                f"the objective must be a scalar SymPy expression, not `{brief(objective)}`", fix=fix
            )
        return self.write.text(objective)

    def _constraint(self, relation: Any, label: str) -> str:
        if relation is sympy.true:
            return "0 <= 1"
        if not isinstance(relation, Relational):
            fix = (
                "write each as `Eq(lhs, rhs)`, `lhs <= rhs` or `lhs >= rhs`; Python's `==` makes no equation"
            )
            raise ModelError(f"the constraint `{label}` is `{brief(relation)}`, not one relation", fix=fix)
        if relation.rel_op not in ("==", "<=", ">="):
            fix = "write `<=`, `>=` or `Eq`"
            raise ModelError(
                f"`{brief(relation)}` is strict, and strict inequalities have no optimum", fix=fix
            )
        free = sorted((each for each in relation.free_symbols if isinstance(each, sympy.Idx)), key=str)
        with self.write.loops([(i, i.lower, i.upper) for i in free if i.upper is not None]) as loops:
            left, right = map(self._side, relation.args)
        return f"{left} {relation.rel_op.replace('==', '=')} {right}{loops}"

    def _side(self, side: Any) -> str:
        if not side.is_Matrix:
            return self.write.text(side, Level.SUM)
        matrix = _explicit(side)
        if matrix.cols == 1:
            return f"[{self.write.listed(matrix)}]"
        return f"[{', '.join(f'[{self.write.listed(row)}]' for row in matrix.tolist())}]"


def _explicit(matrix: Any) -> sympy.MatrixBase:
    if not all(isinstance(size, int | sympy.Integer) for size in matrix.shape):
        raise ModelError(
            f"the shape of `{brief(matrix)}` is not known", fix="give each matrix a shape in numbers"
        )
    return matrix if isinstance(matrix, sympy.MatrixBase) else matrix.as_explicit()


def _axes(shape: Shape) -> str:
    """SymPy counts from 0."""
    return f"[{', '.join(f'0..{size - 1}' for size in shape)}]" if shape else ""


def _listed(things: Any) -> list[Any]:
    if isinstance(things, Iterable) and not isinstance(things, str):
        return list(things)
    return [] if things is None else [things]


def _flattened(variables: Any) -> Iterator[sympy.Basic]:
    if isinstance(variables, (*_SCALARS, *_ARRAYS)):
        yield variables
    elif isinstance(variables, set | frozenset):
        yield from _flattened(sorted(variables, key=str))
    elif isinstance(variables, Iterable | sympy.MatrixBase) and not isinstance(variables, str):
        for each in variables:
            yield from _flattened(each)
    else:
        raise ModelError(f"`variables` must be SymPy symbols, and `{brief(variables)}` is not one")


def _pair(bound: Any) -> tuple[Any, Any]:
    items = [None, None] if bound is None else _listed(bound)
    if len(items) != 2:
        raise ModelError(
            f"a bound is a pair `(lower, upper)`, not `{brief(bound)}`", fix="write None for no limit"
        )
    return items[0], items[1]


def _per_variable(items: list[Any], shapes: list[Shape], what: str) -> list[Any]:
    """From one item for each variable, or one for each of their entries."""
    ends = np.cumsum([0, *map(math.prod, shapes)])
    if len(items) == len(shapes):
        return items
    if len(items) != ends[-1]:
        raise ModelError(f"`{what}` has {len(items)} entries, but there are {ends[-1]} unknowns")
    return [items[first:last] for first, last in zip(ends, ends[1:], strict=False)]


def _numbers(given: Any, default: float, shape: Shape, what: str) -> np.ndarray:
    if isinstance(given, list | tuple):
        given = [default if each is None else each for each in given]
    value = from_python(what, default if given is None else given)
    if value.is_sparse or (value.shape and value.shape not in (shape, (math.prod(shape),))):
        raise ModelError(f"`{what}` is {value.describe()}, which does not fit the variable")
    return value.data.reshape(shape if value.shape else ())
