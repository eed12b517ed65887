"""A compiled function as the source of a `Chain`, with comments that lead back to the problem."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice

import numpy as np

from symopt.compiler.function import Function
from symopt.compiler.implicit_stage import ImplicitStage
from symopt.compiler.stage import Stage, extent
from symopt.compiler.terms import Term
from symopt.errors import Span
from symopt.graph.expr import Expr
from symopt.linalg.matrices import entry_rows
from symopt.report.export import runtime
from symopt.report.export.kernels import Kernels
from symopt.report.export.literals import Literals, comment

_MOST_COMMENTS = 3
_MOST_PARTS = 40

Part = tuple[int, str]  # a number of entries, and what they are


def quoted(span: Span | None) -> str:
    """The line and the text that a value comes from, for a comment."""
    return f"line {span.line}: {span.brief}" if span else "an intermediate value"


def _span(node: Expr) -> Span | None:
    while node.origin is None and len(node.args) == 1:
        node = node.args[0]
    return node.origin.span if node.origin else None


def layout_comments(vector: str, start: int, parts: Iterator[Part], count: int) -> list[str]:
    """What each run of a vector holds."""
    shown = list(islice(parts, _MOST_PARTS))
    starts = accumulate((size for size, _ in shown), initial=start)
    lines = [
        comment(f"{vector}[{first}{f':{first + size}' * (size != 1)}]  {what}")
        for first, (size, what) in zip(starts, shown, strict=False)
    ]
    return lines + [comment(f"and {count - len(shown)} more")] * (count > len(shown))


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _bracketed(opening: str, lines: Sequence[str], closing: str) -> list[str]:
    return [opening, *_indented(lines), closing] if lines else []


class ChainWriter:
    """Writes compiled functions as source, collecting the arrays and kernels that they share."""

    def __init__(self) -> None:
        self.literals, self.kernels = Literals(), Kernels()

    def chain(self, name: str, function: Function, result: Sequence[str]) -> str:
        """A function that builds the chain; `result` holds the comments for its last stage."""
        lines = []
        for stage in function.hidden:
            parts = ((node.size, quoted(_span(node))) for node in stage.nodes)
            lines += [*layout_comments("z", stage.start, parts, len(stage.nodes)), *self._stage(stage)]
        body = _bracketed("return Chain(", [*lines, *result, *self._stage(function.output)], ")")
        return "\n".join(["@functools.cache", f"def {name}():", *_indented(body)])

    def _stage(self, stage: Stage) -> list[str]:
        write, linear = self.literals, stage.linear
        lines = [f"size={stage.size},"]
        if stage.constant.any():
            lines.append(f"constant={write.spread(stage.constant)},")
        if linear.nnz:
            # The first entry of every row, then the second, and so on: a band becomes a few ranges.
            rows = entry_rows(linear)
            order = np.argsort(np.arange(linear.nnz) - linear.indptr[rows], kind="stable")
            parts = {"rows": rows[order], "columns": linear.indices[order], "values": linear.data[order]}
            arrays = [f"{role}={write.array(values)}," for role, values in parts.items()]
            lines += _bracketed("linear=matrix(", [f"{tuple(map(int, linear.shape))},", *arrays], "),")
        blocks = []
        for block in stage.blocks:
            where = ", ".join(f"slice({each.start}, {each.stop})" for each in extent(block))
            values = f"{write.array(block.matrix.ravel())}.reshape{block.matrix.shape}"
            blocks.append(f"({where}, {write.spread(block.weight)}, {values}),")
        lines += _bracketed("blocks=[", blocks, "],")
        lines += _bracketed("terms=[", [line for term in stage.terms for line in self._term(term)], "],")
        if isinstance(stage, ImplicitStage):
            return _bracketed("ImplicitStage(", lines + self._implicit(stage), "),")
        return _bracketed("Stage(", lines, "),")

    def _implicit(self, stage: ImplicitStage) -> list[str]:
        routine = stage.node.routine
        name = routine.function.__name__
        for needed in (runtime.ImplicitStage, routine.function):
            self.kernels.helpers[needed.__name__] = inspect.getsource(needed).strip()
        settings = [f"{self._setting(each)}," for each in routine.settings]
        return [
            f"count={stage.node.size}, depth={stage.depth}, inputs={self.literals.array(stage.inputs)},",
            *_bracketed(f"routine=lambda inputs: {name}(", ["inputs,", *settings], "),"),
        ]

    def _setting(self, setting: int | np.ndarray | tuple[str, ...]) -> str:
        if isinstance(setting, tuple):
            return f"[{', '.join(map(self.kernels.function_for, setting))}]"
        return self.literals.array(setting) if isinstance(setting, np.ndarray) else str(setting)

    def _term(self, term: Term) -> list[str]:
        write = self.literals.spread
        comments = list(dict.fromkeys(comment(quoted(_span(node))) for node in term.nodes[:_MOST_COMMENTS]))
        if len(term.nodes) > _MOST_COMMENTS:
            comments.append(comment(f"and {len(term.nodes) - _MOST_COMMENTS} more of this form"))
        kernel = self.kernels.name(term.kernel, comments[:1])
        lines = [
            f"{kernel}, count={term.count}, rows={write(term.rows.index)}, weight={write(term.weight)},",
            f"variables=[{', '.join(write(places.index) for places in term.variables)}],",
        ]
        if term.constants:
            lines.append(f"constants=[{', '.join(map(write, term.constants))}],")
        return [*comments, *_bracketed("Term(", lines, "),")]
