"""Keeps the derivatives of each pattern between runs, so that a second run of a file does not import SymPy.

An entry is JSON. Its sources will be executed, so they are used only if they hold nothing but arithmetic on
placeholders, and calls of the operations. A checksum finds damage that would still pass for that.
"""

from __future__ import annotations

import ast
import hashlib
import json
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from symopt.cache import cache_folder, save_whole
from symopt.compiler.patterns import REFERENCES, Derivatives, Pattern

_MOST_ENTRIES = 4000  # of about a kilobyte each; past it, the older half goes
_PLACEHOLDER = re.compile(r"[vct]\d+")
_ARITHMETIC = (
    ast.Module,
    ast.arguments,
    ast.Assign,
    ast.Return,
    ast.List,
    ast.Compare,
    ast.BinOp,
    ast.UnaryOp,
)
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.cmpop, ast.expr_context)


def derivatives_for(pattern: Pattern, variable_count: int, constant_count: int) -> Derivatives:
    """From the cache if it has a sound entry, and otherwise from SymPy."""
    key = _digest(f"{_version()} {pattern!r} {variable_count} {constant_count}")
    folder = cache_folder()
    path = folder and folder / "kernels" / f"{key}.json"
    if path and (found := _read(path, key, variable_count)):
        return found
    from symopt.compiler.differentiation import differentiate

    found = differentiate(pattern, variable_count, constant_count)
    if path:
        with suppress(OSError):
            save_whole(json.dumps([_digest(key + json.dumps(found)), found]), path)
            if key.startswith("00"):  # once in 256 entries
                _prune(path.parent)
    return found


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:40]


@cache
def _version() -> str:
    """A digest of the code that finds derivatives, so that a changed rule never meets an old entry."""
    here = Path(__file__).parent
    own = [here / f"{name}.py" for name in ("calculus", "differentiation", "patterns", "printing")]
    digest = hashlib.sha256()
    for path in [here.parent / "__init__.py", *own, *sorted((here.parent / "graph" / "ops").glob("*.py"))]:
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _read(path: Path, key: str, variable_count: int) -> Derivatives | None:
    with suppress(OSError, ValueError, TypeError, SyntaxError, RecursionError):
        checksum, saved = json.loads(path.read_bytes())
        value, gradient, hessian, slopes, pairs = saved
        found = Derivatives(value, gradient, hessian, tuple(slopes), tuple((i, j) for i, j in pairs))
        variables = {*slopes, *(k for pair in pairs for k in pair)}
        is_whole = checksum == _digest(key + json.dumps(saved)) and variables <= set(range(variable_count))
        if is_whole and all(map(_is_arithmetic, found[:3])):
            return found
    return None


def _is_arithmetic(source: str) -> bool:
    """Whether the source defines one function, which can do nothing but compute."""
    tree = ast.parse(source)
    if len(tree.body) != 1 or not isinstance(function := tree.body[0], ast.FunctionDef):
        return False
    is_plain = not (
        function.decorator_list or function.args.defaults or function.args.kw_defaults or function.returns
    )
    return is_plain and all(node is function or _is_allowed(node) for node in ast.walk(tree))


def _is_allowed(node: ast.AST) -> bool:
    match node:
        case ast.Name(id=name):
            return bool(_PLACEHOLDER.fullmatch(name)) or (
                name in REFERENCES and isinstance(node.ctx, ast.Load)
            )
        case ast.arg(arg=name, annotation=None):
            return bool(_PLACEHOLDER.fullmatch(name))
        case ast.Constant(value=value):
            return type(value) in (int, float)
        case ast.Call(func=ast.Name(id=name)):
            return name in REFERENCES
    return isinstance(node, _ARITHMETIC + _OPERATORS)


def _prune(folder: Path) -> None:
    paths = list(folder.iterdir())
    if len(paths) > _MOST_ENTRIES:
        for path in sorted(paths, key=lambda path: path.stat().st_mtime)[: len(paths) // 2]:
            path.unlink(missing_ok=True)
