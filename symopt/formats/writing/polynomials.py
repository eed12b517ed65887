"""Takes expressions apart into constants, linear terms and the rest, and multiplies out quadratics."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from symopt.formats.flat import Terms
from symopt.formats.forest import runs
from symopt.graph import build
from symopt.graph.evaluate import evaluate_all
from symopt.graph.expr import (
    Apply,
    Constant,
    Expr,
    Fold,
    Gather,
    Implicit,
    MatVec,
    Scatter,
    Shared,
    Unknown,
    bottom_up,
    exponent,
    is_op,
    spread,
)
from symopt.limits import check_entries


class Split(NamedTuple):
    """The entries of some expressions, as constants + linear @ x + Σ weights @ node."""

    constants: np.ndarray
    linear: sparse.csr_array
    nonlinear: list[tuple[Expr, sparse.coo_array]]

    @property
    def linear_terms(self) -> Terms:
        """The entries of `linear`, row by row."""
        return _terms(self.linear.tocoo())


def split(roots: Sequence[Expr], n: int) -> Split:
    """Passes each row's weights down through the linear operations, as reverse-mode differentiation does."""
    top = build.concatenate(roots)
    weights: dict[Expr, Any] = {top: sparse.eye_array(top.size, format="csc")}
    constants, linear, nonlinear = np.zeros(top.size), [], []
    for node in reversed(bottom_up([top])):
        if (weight := weights.pop(node, None)) is None or not weight.nnz:
            continue
        if node.degree == 0:
            constants += weight @ _value(node)
        elif isinstance(node, Unknown):
            entries = weight.tocoo()
            linear.append(Terms(entries.row, node.index[None, entries.col], entries.data))
        elif passed := list(_passed_down(node, weight)):
            for arg, share in passed:
                weights[arg] = weights[arg] + share if arg in weights else share
        else:
            nonlinear.append((node, weight.tocoo()))
    terms = Terms.joined(1, linear).collected()
    return Split(
        constants,
        sparse.csr_array((terms.weights, (terms.rows, terms.columns[0])), (top.size, n)),
        nonlinear[::-1],
    )


def _passed_down(node: Expr, weight: Any) -> Iterator[tuple[Expr, Any]]:
    """The weights on the arguments of a node that is linear in them; nothing for any other."""
    if isinstance(node, Gather):
        yield node.args[0], weight @ _selection(node.index, node.args[0].size)
    elif isinstance(node, MatVec):
        yield node.args[0], weight @ sparse.csc_array(node.matrix)
    elif isinstance(node, Scatter):
        for part, rows in zip(node.args, node.rows, strict=True):
            yield part, _onto(part, weight[:, rows])
    elif isinstance(node, Shared) or is_op(node, "add"):
        yield from ((arg, _onto(arg, weight)) for arg in node.args)
    elif is_op(node, "neg"):
        yield node.args[0], -weight
    elif isinstance(node, Fold) and node.args[0].size == node.size:
        yield node.args[0], weight
    elif is_op(node, "mul", "div"):
        factor, varying = _factors(node)
        if len(varying) == 1 and (is_op(node, "mul") or not node.args[1].degree):
            yield varying[0], _onto(varying[0], weight @ sparse.diags_array(factor))


def _factors(node: Expr) -> tuple[np.ndarray, list[Expr]]:
    """The constant factor of a product or a quotient, and its other arguments."""
    factor = np.ones(node.size)
    for position, arg in enumerate(node.args):
        if not arg.degree:
            factor = factor / _value(arg) if position and is_op(node, "div") else factor * _value(arg)
    return factor, [arg for arg in node.args if arg.degree]


def _value(node: Expr) -> np.ndarray:
    return node.values if isinstance(node, Constant) else evaluate_all([node], np.zeros(0))[node]


def _onto(arg: Expr, weight: Any) -> Any:
    """An argument of one entry stands for all, and so gets the sum of their weights."""
    count = weight.shape[1]
    return weight if count == arg.size else weight @ _selection(np.zeros(count, dtype=np.intp), 1)


def _selection(index: np.ndarray, size: int) -> Any:
    """The matrix that takes u to u[index]."""
    return sparse.csc_array((np.ones(len(index)), (np.arange(len(index)), index)), (len(index), size))


def _terms(entries: Any) -> Terms:
    return Terms(entries.row.astype(np.intp), entries.col[None].astype(np.intp), entries.data)


def is_quadratic(node: Expr) -> bool:
    """Whether `multiplied_out` can take a node that `split` has left whole."""
    return node.degree <= 2 and not any(isinstance(each, Implicit) for each in bottom_up([node]))


def multiplied_out(whole: Split, max_entries: int) -> tuple[np.ndarray, Terms, Terms]:
    """The constants, linear terms and quadratic terms of a split in which no node has a degree past 2."""
    constants, linear, quadratic = whole.constants.copy(), [whole.linear_terms], list[Terms]()
    n = whole.linear.shape[1]
    for node, weight in whole.nonlinear:
        if isinstance(node, Fold):  # a product of two entries at most
            more = multiplied_out(_weighted(split([node.tree], n), weight), max_entries)
            constants, linear, quadratic = constants + more[0], [*linear, more[1]], [*quadratic, more[2]]
            continue
        assert isinstance(node, Apply)
        is_square = node.op == "ipow" and exponent(node.args[1]) == 2
        factor, pair = (np.ones(1), [node.args[0]] * 2) if is_square else _factors(node)
        weight = sparse.csr_array(weight @ sparse.diags_array(spread(factor, node.size)))
        # (a + Ax)(b + Bx), for each entry of the node.
        (a, first, _), (b, second, _) = (split([_widened(arg, node.size)], n) for arg in pair)
        constants += weight @ (a * b)
        slopes = sparse.diags_array(b) @ first + sparse.diags_array(a) @ second
        linear.append(_terms((weight @ slopes).tocoo()))
        quadratic.append(_outer_products(weight.tocoo(), first, second, max_entries))
    return constants, Terms.joined(1, linear).collected(), Terms.joined(2, quadratic).collected()


def _weighted(parts: Split, weight: Any) -> Split:
    nonlinear = [(node, (weight @ inner).tocoo()) for node, inner in parts.nonlinear]
    return Split(weight @ parts.constants, sparse.csr_array(weight @ parts.linear), nonlinear)


def _widened(node: Expr, size: int) -> Expr:
    return node if node.size == size else Gather(node, np.zeros(size, dtype=np.intp))


def _outer_products(weight: Any, first: Any, second: Any, max_entries: int) -> Terms:
    """Σₖ weight[r, k]·first[k, i]·second[k, j], as one sparse product with a row for each pair (r, i)."""
    n = first.shape[1]
    which, positions = runs(np.diff(first.indptr)[weight.col])
    entries = first.indptr[weight.col[which]] + positions
    pairs, rows = np.unique(
        weight.row[which].astype(np.int64) * n + first.indices[entries], return_inverse=True
    )
    values = weight.data[which] * first.data[entries]
    left = sparse.csr_array((values, (rows, weight.col[which])), (len(pairs), first.shape[0]))
    most = np.minimum(np.bincount(rows, np.diff(second.indptr)[weight.col[which]]), n).sum()
    check_entries(most, max_entries, "the quadratic terms, multiplied out,")
    product = (left @ second).tocoo()
    return Terms(pairs[product.row] // n, np.stack([pairs[product.row] % n, product.col]), product.data)
