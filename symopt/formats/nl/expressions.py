"""The expressions of an `.nl` file, which are in prefix notation, as a forest."""

from __future__ import annotations

import numpy as np

from symopt.errors import LimitError, ModelError, ParseError
from symopt.formats.forest import CONSTANT, DEFINED, PRODUCT, ROOT, UNKNOWN, Forest, runs
from symopt.formats.nl import opcodes
from symopt.formats.nl.records import NO_LETTER, Records
from symopt.limits import MAX_NESTING

TOKENS = "onslv"
_NAMES = tuple(dict.fromkeys([CONSTANT, UNKNOWN, DEFINED, *(name for name, _ in opcodes.OPERATORS.values())]))
_CODES = max(opcodes.OPERATORS) + 1
_OPS, _ARITIES = np.zeros((2, _CODES), dtype=np.intp)
_OPS[list(opcodes.OPERATORS)] = [_NAMES.index(name) for name, _ in opcodes.OPERATORS.values()]
_ARITIES[list(opcodes.OPERATORS)] = [arity for _, arity in opcodes.OPERATORS.values()]


def list_lengths(records: Records) -> np.ndarray:
    """The records that give the length of an operator's list. Refuses an operator that symopt lacks."""
    operators = np.flatnonzero(records.having("o"))
    codes = records.numbers[operators, 0]
    for record in operators[~np.isin(codes, list(opcodes.OPERATORS))][:1]:
        code = records.numbers[record, 0]
        if code in opcodes.REFUSED:
            raise records.error(record, f"symopt cannot represent `{opcodes.REFUSED[code]}`", ModelError)
        raise records.error(record, f"there is no operator {code:.15g}", ParseError)
    lengths = operators[_ARITIES[codes.astype(np.intp)] == opcodes.COUNTED] + 1
    is_length = np.append((records.letters == NO_LETTER) & (records.counts == 1), False)[lengths]
    records.require(is_length, lengths - 1, "the length of its list must follow this operator")
    return lengths


def read_forest(
    records: Records, heads: np.ndarray, owners: np.ndarray, terms: np.ndarray, places: np.ndarray, n: int
) -> Forest:
    """The expression under each of the records `heads`, as part of the row in `owners`; -1 leaves it out.

    `terms` are the records of the definitions' linear terms. A `v` with the number n + k stands for the
    definition in row places[k].
    """
    tokens = np.flatnonzero(records.having(TOKENS))
    letters = records.letters[tokens]
    is_operator, is_variable = letters == ord("o"), letters == ord("v")
    values = records.finite(tokens, 0)
    codes = np.where(is_operator, values, 0).astype(np.intp)
    arities = np.where(is_operator, _ARITIES[codes], 0)
    counted = np.flatnonzero(arities == opcodes.COUNTED)
    lengths = records.indices(tokens[counted] + 1, 0, len(records.letters), "the length of a list")
    records.require(lengths > 0, tokens[counted], "this list is empty")
    arities[counted] = lengths * np.where(codes[counted] == opcodes.PIECEWISE, 2, 1)
    segments = np.searchsorted(heads, tokens) - 1
    parents, positions = _parents(records, tokens, arities, heads, segments)
    above = np.where(parents == ROOT, 0, codes[parents])
    negated = (above == opcodes.NEGATE) | ((above == opcodes.MINUS) & (positions == 1))
    ops = np.where(is_operator, _OPS[codes], _NAMES.index(UNKNOWN) * is_variable)

    # Each linear term of a definition is one more tree: a product, its number and its variable.
    products = len(tokens) + 3 * np.arange(len(terms))
    at = np.append(tokens, np.repeat(terms, 3))
    ops = np.append(ops, np.tile([_NAMES.index(name) for name in (PRODUCT, CONSTANT, UNKNOWN)], len(terms)))
    values = np.append(values, np.column_stack([terms, records.finite(terms, 1), records.numbers[terms, 0]]))
    parents = np.append(parents, np.column_stack([np.full(len(terms), ROOT), products, products]))
    signs = np.append(1.0 - 2 * negated, np.ones(3 * len(terms)))
    rows = owners[np.searchsorted(heads, at) - 1]

    variables = np.flatnonzero(ops == _NAMES.index(UNKNOWN))
    numbers = records.indices(at[variables], 0, n + len(places), "a variable")
    references, targets = variables[numbers >= n], places[numbers[numbers >= n] - n]
    is_earlier = (targets < rows[references]) | (rows[references] < places.min(initial=len(records.letters)))
    records.require(is_earlier, at[references], "this defined variable is used before its definition")
    ops[references], values[references] = _NAMES.index(DEFINED), targets

    kept = rows >= 0
    parents = np.where(parents == ROOT, ROOT, (np.cumsum(kept) - 1)[parents])
    forest = Forest(_NAMES, ops[kept], values[kept], signs[kept], parents[kept], rows[kept]).flattened()
    if forest.depths.max(initial=0) > MAX_NESTING:
        head = heads[owners == forest.owners[forest.depths.argmax()]][0]
        raise records.error(head, f"this expression is nested past the limit of {MAX_NESTING}", LimitError)
    return forest


def _parents(
    records: Records, tokens: np.ndarray, arities: np.ndarray, heads: np.ndarray, segments: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The parent of each token, and which of its arguments the token is.

    Count the operands still owed before each token. An operator at which h are owed has its last argument
    at the next token where h are owed, the one before that where h + 1 are, and so on.
    """
    owed = np.append(0, np.cumsum(arities - 1))
    firsts, ends = (np.searchsorted(segments, np.arange(len(heads)), side) for side in ("left", "right"))
    records.require(
        owed[:-1] >= owed[firsts][segments], tokens, "the expression is complete before this line"
    )
    lasts = np.maximum(heads, np.append(0, tokens)[ends])
    cause = "the expression ends here before it is complete, so the file may have been cut short"
    records.require(owed[ends] < owed[firsts], lasts, cause)
    count = len(tokens)
    keys = np.sort(owed[:-1] * count + np.arange(count))
    operators, positions = runs(arities)
    wanted = (owed[operators] + arities[operators] - 1 - positions) * count + operators
    children = keys[np.searchsorted(keys, wanted, "right")] % max(count, 1)
    parents, places = np.full(count, ROOT), np.zeros(count, dtype=np.intp)
    parents[children], places[children] = operators, positions
    return parents, places
