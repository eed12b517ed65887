"""The operators of `.nl` files, by number."""

from symopt.formats.forest import PRODUCT, SUM

COUNTED = -1  # in place of a number of arguments that the next line gives
MINUS, NEGATE, PIECEWISE = 1, 16, 64

_UNARY = {13: "floor", 14: "ceil", 15: "abs", NEGATE: SUM, 34: "not", 77: "square"}
_UNARY |= {37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp"}
_UNARY |= {45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos"}
_BINARY = {0: SUM, MINUS: SUM, 2: PRODUCT, 3: "div", 4: "remainder", 5: "pow", 6: "less", 48: "atan2"}
_BINARY |= {20: "or", 21: "and", 22: "<", 23: "<=", 24: "=", 28: ">=", 29: ">", 30: "!=", 73: "iff"}
_BINARY |= {55: "quotient", 57: "round", 58: "trunc", 76: "pow", 78: "pow"}
_TERNARY = {35: "select", 72: "implies"}
_LISTS = {11: "min", 12: "max", 54: SUM, 59: "count", PIECEWISE: "piecewise", 70: "and", 71: "or"}

# The operation of a forest that each stands for, and its number of arguments.
OPERATORS: dict[int, tuple[str, int]] = {
    code: (name, arity)
    for arity, table in ((1, _UNARY), (2, _BINARY), (3, _TERNARY), (COUNTED, _LISTS))
    for code, name in table.items()
}

# What AMPL calls those that symopt has no form for.
REFUSED = {
    56: "precision",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    65: "if-then-else on strings",
    66: "exactly",
    67: "!atleast",
    68: "!atmost",
    69: "!exactly",
    74: "alldiff",
    75: "!alldiff",
}
