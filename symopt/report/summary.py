"""What `check` says of a compiled problem."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from symopt.compiler.compiled import CompiledModel
from symopt.errors import LimitError
from symopt.model import Matrix, Model, Vector
from symopt.model.sampling import nearby
from symopt.report.tables import WIDTH, counted

_LABEL_WIDTH = 13
_NUDGE = 0.1  # how far from the start, where many entries are 0, the matrices are counted
_LARGEST_COUNTED = 1500  # A dense Hessian of more rows is not formed just to be counted.


def measure(model: Model) -> dict[str, Any]:
    """Sizes and sparsity. Dense matrices are counted at a point where no entry vanishes by chance."""
    x = nearby(model, model.x0, _NUDGE, 1)
    weights = 1 + np.sqrt(np.arange(model.m) + 2.0) % 1
    fixed = model.lower == model.upper
    equalities = int(model.equalities.sum())
    return {
        "variables": model.n,
        "bounded_variables": int(((np.isfinite(model.lower) | np.isfinite(model.upper)) & ~fixed).sum()),
        "fixed_variables": int(fixed.sum()),
        "discrete_variables": int(model.discrete.sum()),
        "logical_constraints": _logical_constraints(model),
        "constraints": model.m,
        "equalities": equalities,
        "inequalities": model.m - equalities,
        "linear_constraints": int(np.count_nonzero(model.structure.linear_rows)),
        "residuals": model.least_squares.size if model.least_squares else None,
        "jacobian_nonzeros": _nonzeros(model.jacobian_matrix, x),
        "hessian_nonzeros": _hessian_nonzeros(model, x, weights),
    }


def format_summary(found: Mapping[str, Any]) -> str:
    """The findings of `symopt check` as labelled lines."""
    n, m = found["variables"], found["constraints"]
    bounds = {"with bounds": found["bounded_variables"], "fixed": found["fixed_variables"]}
    bounds["discrete"] = found["discrete_variables"]
    rows = {
        "equality" if found["equalities"] == 1 else "equalities": found["equalities"],
        "inequality" if found["inequalities"] == 1 else "inequalities": found["inequalities"],
        "linear": found["linear_constraints"],
    }
    lines = [
        ("class", found["class"]),
        ("sets", ", ".join(f"{name} ({size:,})" for name, size in found.get("sets", {}).items())),
        ("variables", _total(n, bounds)),
        ("constraints", _total(m, rows)),
        (
            "logic",
            found["logical_constraints"]
            and f"{found['logical_constraints']:,} with `implies`, `or`, `not`, `!=` or `<`",
        ),
        ("residuals", found["residuals"] and f"{found['residuals']:,}"),
        ("Jacobian", m and _sparsity(m, n, found["jacobian_nonzeros"])),
        ("Hessian", _sparsity(n, n, found["hessian_nonzeros"])),
        ("auto", f"picks {found['auto']['method']}: {found['auto']['reason']}"),
        ("method", found["method"] != "auto" and f"{found['method']}, as asked"),
        *(("" if k else "derivatives", _comparison(c)) for k, c in enumerate(found.get("derivatives", ()))),
    ]
    indent = " " * _LABEL_WIDTH
    return "\n".join(
        textwrap.fill(text, WIDTH, initial_indent=label.ljust(_LABEL_WIDTH), subsequent_indent=indent)
        for label, text in lines
        if text
    )


def _logical_constraints(model: Model) -> int:
    if not isinstance(model, CompiledModel):
        return 0
    blocks = [each.rows.block for each in model.formulation.implications]
    return sum(
        block.size // block.parts
        for block in blocks + [each.block for each in model.formulation.disjunctions]
    )


def _hessian_nonzeros(model: Model, x: Vector, weights: Vector) -> int | None:
    try:
        if model.n > _LARGEST_COUNTED and model.hessian_is_dense:
            return model.n**2
    except LimitError:
        return None
    return _nonzeros(model.hessian_matrix, x, weights)


def _nonzeros(evaluate: Callable[..., Matrix], *at: Vector) -> int | None:
    try:
        matrix = evaluate(*at)
    except LimitError:
        return None
    return int(np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz)


def _total(count: int, parts: Mapping[str, int]) -> str:
    among = ", ".join(f"{number:,} {kind}" for kind, number in parts.items() if number)
    return f"{count:,} ({among})" if among else f"{count:,}"


def _sparsity(rows: int, columns: int, nonzeros: int | None) -> str:
    shape = f"{rows:,} x {columns:,}"
    if nonzeros is None:
        return f"{shape}, too large to form"
    return f"{shape}, {counted(nonzeros, 'nonzero')} ({100 * nonzeros / max(1, rows * columns):.3g}%)"


def _comparison(found: Mapping[str, Any]) -> str:
    if np.isnan(found["error"]):  # There was no comparison
        return f"{found['what']} {found['note']}"
    verdict = "agrees with finite differences" if found["ok"] else f"DIFFERS at {found['entry']}"
    return "; ".join(
        filter(None, [f"{found['what']} {verdict}: relative error {found['error']:.1e}", found["note"]])
    )
