"""The language's functions, for tests that try each of them."""

from symopt.graph.ops import FUNCTIONS

UNARY = [name for name, record in FUNCTIONS.items() if len(record.arguments) == 1]
