"""The compiled kernels as named functions."""

from __future__ import annotations

import inspect
import re
from collections.abc import Sequence

import numpy as np

from symopt.compiler.kernels import NAMESPACE, Kernel

_CALL = re.compile(r"(?<![\w.])(?<!def )([a-z]\w*)\(")


class Kernels:
    """Their source holds only placeholders and the names of operations, never a user's text."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self.helpers: dict[str, str] = {}
        self._names: dict[Kernel, str] = {}

    def name(self, kernel: Kernel, comments: Sequence[str]) -> str:
        if kernel not in self._names:
            self._names[kernel] = name = f"formula_{len(self._names) + 1}"
            roles = ("value", "gradient", "hessian")
            functions = [self._function(f"{name}_{role}", getattr(kernel.sources, role)) for role in roles]
            functions[0] = "\n".join([*comments, functions[0]])
            arguments = "".join(f"{name}_{role}, " for role in roles)
            layout = f"slopes={list(kernel.slopes)}, pairs={list(kernel.pairs)}"
            self.definitions += [*functions, f"{name} = Kernel(\n    {arguments.rstrip()}\n    {layout},\n)"]
        return self._names[kernel]

    def _function(self, name: str, source: str) -> str:
        head, _, body = source.strip().partition("\n")
        return f"def {name}{head[head.index('(') :]}\n{_CALL.sub(self._call, body)}"

    def _call(self, found: re.Match[str]) -> str:
        function = NAMESPACE[found[1]]
        if getattr(np, function.__name__, None) is function:
            return f"np.{function.__name__}("
        self.helpers[function.__name__] = inspect.getsource(function).strip()
        return f"{function.__name__}("
