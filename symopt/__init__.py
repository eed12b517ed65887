"""symopt: a compiler from a written optimisation problem to its answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symopt.errors import (
    AnalysisError,
    DataError,
    LimitError,
    MethodError,
    ModelError,
    ParseError,
    SymoptError,
)

if TYPE_CHECKING:
    from symopt.callables import from_callables as from_callables
    from symopt.model import Model as Model
    from symopt.problem import Problem as Problem
    from symopt.problem import load as load
    from symopt.problem import parse as parse
    from symopt.result import Result as Result
    from symopt.studies.compare import compare as compare
    from symopt.studies.multistart import multistart as multistart
    from symopt.studies.study import Study as Study
    from symopt.studies.sweep import sweep as sweep
    from symopt.sympy_input import from_sympy as from_sympy

__version__ = "0.1.0"

# Imported on first use, so that `--help` and a syntax error never wait for NumPy or SymPy.
_LAZY = {
    "Model": "symopt.model",
    "Problem": "symopt.problem",
    "Result": "symopt.result",
    "from_callables": "symopt.callables",
    "from_sympy": "symopt.sympy_input",
    "load": "symopt.problem",
    "parse": "symopt.problem",
    "Study": "symopt.studies.study",
    "compare": "symopt.studies.compare",
    "multistart": "symopt.studies.multistart",
    "sweep": "symopt.studies.sweep",
}

__all__ = [
    "AnalysisError",
    "DataError",
    "LimitError",
    "MethodError",
    "ModelError",
    "ParseError",
    "SymoptError",
    *_LAZY,
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'symopt' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
