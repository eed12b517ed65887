"""The compiled kernels as named functions."""

from __future__ import annotations

import inspect
import re
from collections.abc import Sequence

from symopt.compiler.kernels import Kernel
from symopt.compiler.patterns import REFERENCES
from symopt.graph.ops import numerics

_CALL = re.compile(r"(?<![\w.])(?<!def )([a-z]\w*)\(")


class Kernels:
    """Collects the source of each distinct kernel. It holds placeholders, and never a user's text."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self.helpers: dict[str, str] = {}
        self._names: dict[Kernel, str] = {}

    def name(self, kernel: Kernel, comments: Sequence[str]) -> str:
        """The name of a kernel in the module. Its definition is added the first time."""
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
        return f"{self.function_for(REFERENCES[found[1]])}("

    def function_for(self, reference: str) -> str:
        """What the module calls the function that a record names, once it has been imported or copied."""
        module, name = reference.split(".")
        if module == "numerics":
            self._copy(name)
            return name
        if module == "special":
            self.helpers[module] = "from scipy import special"
        if module == "operator":
            self.helpers[module] = "import operator"
        return reference

    def _copy(self, name: str) -> None:
        """Adds the source of one of our own functions, and of those that it calls."""
        if name not in self.helpers:
            self.helpers[name] = inspect.getsource(getattr(numerics, name)).strip()
            for called in filter(vars(numerics).__contains__, _CALL.findall(self.helpers[name])):
                self._copy(called)
