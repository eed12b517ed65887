"""Small models in the field's formats, and the binary form of an `.nl` file."""

import struct

import numpy as np

# The optimum is 34, with 4 chairs and 3 tables. A unit of wood is worth 2.5.
PLAN_MPS = """\
* a comment
NAME          PLAN
OBJSENSE
    MAX
ROWS
 N  profit
 L  wood
 G  labour
COLUMNS
    chairs    profit    3              wood      1
    chairs    labour    1
    tables    profit    5              wood      2
RHS
    RHS       wood      10             profit    -7
BOUNDS
 UP BND       chairs    4
ENDATA
"""
PLAN_LP = """\
\\ a comment
Maximize
 profit: 3 chairs + 5 tables + 7
Subject To
 wood: chairs + 2 tables <= 10
 labour: chairs >= 0
Bounds
 chairs <= 4
End
"""
# minimise (t - 3)² + 2·y + z with t = x·y + 2·x, subject to exp(x) + x + y ≤ 9 and 1 ≤ y + z ≤ 8; z is whole.
CURVE_NL = """\
g3 1 1 0\t# problem curve
 3 2 1 1 0\t# vars, constraints, objectives, ranges, eqns
 1 1
 0 0
 1 2 1
 0 0 0 1
 0 1 0 0 0
 4 3
 0 0
 0 0 1 0 0
S0 1 sstatus
0 1
V3 1 0\t#t
0 2
o2
v0
v1
C0
o54
3
o44\t#exp
v0
n0
s0
C1
n0
O0 0
o5
o1
v3
l3
n2
d1
0 0.5
x1
0 .25
r
1 9
0 1 8
b
0 -1 2
2 0.5
3
k2
1
3
J0 2
0 1
1 1
J1 2
1 1
2 1
G0 3
0 0
1 2
2 1
"""


def nl_file(objective, n=2, definitions=()):
    """An unconstrained model. Each expression is its lines, with blanks between them."""
    header = f"g3 1 1 0\n {n} 0 1 0 0\n 0 1\n 0 0\n 0 {n} 0\n 0 0 0 0\n 0 0 0 0 0\n 0 0\n 0 0\n"
    lines = [f" 0 0 {len(definitions)} 0 0"]
    for k, definition in enumerate(definitions):
        lines += [f"V{n + k} 0 0", *definition.split()]
    return header + "\n".join([*lines, "O0 0", *objective.split(), "b", *"3" * n, ""])


def as_binary(text, order="<"):
    """The same records with 4-byte integers and 8-byte reals, and with no line ends."""
    lines = text.splitlines()
    lines[5] = f" 0 0 {1 if order == '<' else 2} 0"
    parts, entry = [("b" + "\n".join(lines[:10])[1:] + "\n").encode()], ""
    for line in (line.partition("#")[0] for line in lines[10:]):
        letter = line[0] if line[0].isalpha() else ""
        words = line[len(letter) :].split()
        name = words.pop().encode() if letter == "S" else b""
        if letter:
            layout = {"n": "d", "s": "h"}.get(letter, "i" * len(words))
            entry = {"r": "limit", "b": "limit", "k": "i", "o": "i", "S": "ii"}.get(letter, "id")
        elif entry == "limit":
            letter, layout = words.pop(0), "d" * len(words)
        else:
            layout = entry
        numbers = [
            float(word) if kind == "d" else int(word) for kind, word in zip(layout, words, strict=True)
        ]
        parts.append(letter.encode() + struct.pack(order + layout, *numbers))
        parts += [struct.pack(order + "i", len(name)) + name] if name else []
    return b"".join(parts)


def entry_names(blocks):
    return [block.entry_name(k) for block in blocks for k in range(block.size)]


def excesses(model, x):
    """By how much each finite limit of a row is passed, in rising order. No choice of rows changes these."""
    values = model.constraints(x)
    found = np.append(model.constraint_lower - values, values - model.constraint_upper)
    return np.sort(found[found > -np.inf])
