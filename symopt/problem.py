"""A problem, and the ways to get one from text."""

from __future__ import annotations

import contextlib
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from symopt.errors import (
    AnalysisError,
    DataError,
    MissingParameterError,
    ModelError,
    Source,
    Span,
    did_you_mean,
)
from symopt.formats import export_format_of, format_of, read_model, stub_of, texts_of
from symopt.language.parser import parse_program
from symopt.language.text import make_source, read_source
from symopt.limits import MAX_ENTRIES

if TYPE_CHECKING:
    from symopt.formats.flat import FlatModel
    from symopt.graph.formulation import Formulation
    from symopt.language.syntax import Program
    from symopt.lowering.reuse import Lowered, Reuse
    from symopt.lowering.scope import Declarations
    from symopt.lowering.varied import VariedParam
    from symopt.model import Model
    from symopt.result import Result
    from symopt.solvers.driver import Observer


class Problem(ABC):
    """Something to solve. Get one from `load`, `parse`, `from_sympy` or `from_callables`."""

    name: str = "<problem>"
    compile_seconds: float = 0.0

    @abstractmethod
    def compile(self) -> Model:
        """Plain callables on a flat vector, for any solver."""

    @cached_property
    def experience(self) -> dict[str, Any]:
        """What earlier solves found out, shared with copies for other data. It changes no answer."""
        return {}

    def default_method(self) -> tuple[str, dict[str, Any]]:
        """The method and options of the `solve with` line."""
        return "auto", {}

    def method_span(self) -> Span | None:
        """Where the `solve with` line is, if there is one."""
        return None

    def varying(self, name: str) -> tuple[Formulation, VariedParam]:
        """The problem with fixed unknowns in place of one `param`, if it has any."""
        raise AnalysisError(
            f"the problem has no `param {name}`", fix="only a text or SymPy problem has params"
        )

    def solve(
        self,
        name: str | None = None,
        /,
        *,
        start: Any = None,
        callback: Observer | None = None,
        **options: Any,
    ) -> Result:
        """Solves with the method named (first, or as `method=`), or else the problem's own, or else `auto`.

        `start` is a result, values by name, or a flat vector. `callback` gets each row of the history, and
        ends the run by returning True. A solve that fails returns a status; it does not raise.
        """
        from symopt.solvers.registry import NAMES
        from symopt.solving import solve

        # Once the method is settled as `scipy`, `method=` is that method's own option.
        if name is None and (self.default_method()[0] != "scipy" or options.get("method") in NAMES):
            name = options.pop("method", None)
        return solve(self, name, options, start, callback)


class GraphProblem(Problem):
    """A problem whose formulas are known, so that they can be differentiated, analysed and exported."""

    _formulation: Formulation | None = None
    _model: Model | None = None

    @abstractmethod
    def formulation(self) -> Formulation:
        """The problem with its names, shapes and index sets resolved."""

    @abstractmethod
    def with_params(self, params: Mapping[str, Any] | None = None, /, **more: Any) -> GraphProblem:
        """A copy with other values for some `param`s."""

    @property
    def data_files(self) -> list[Path]:
        """The files that it has read, apart from its own."""
        return []

    def compile(self) -> Model:
        """The numeric model with exact derivatives. It is built at the first call."""
        if self._model is None:
            from symopt.compiler.compiled import CompiledModel
            from symopt.compiler.precedent import Precedent
            from symopt.graph.transform.logarithms import with_logarithms_apart

            formulation = self.formulation()
            began = time.perf_counter()
            precedent = self.experience.setdefault("compiled", Precedent())
            self._model = CompiledModel(with_logarithms_apart(formulation), precedent)
            self.compile_seconds += time.perf_counter() - began
        return self._model

    def export(self, path: str | os.PathLike[str]) -> None:
        """Writes the problem as `.nl`, `.mps`, `.lp` or `.opt`, by the suffix.

        The names of an `.nl` file's unknowns and rows go in `.col` and `.row` files beside it. A name
        that ends in `.gz`, as `plan.mps.gz` does, is compressed.
        """
        import gzip

        from symopt.graph.dynamics.collocation import refuse_export
        from symopt.report import files

        refuse_export(self.formulation())
        if (form := export_format_of(path)) is None:
            fix = "end its name in .nl, .mps, .lp or .opt"
            raise DataError(f"cannot tell what format to write to {os.fspath(path)!r}", fix=fix)
        texts = texts_of(self.formulation(), form, self.name)
        targets = {
            stub_of(path) + suffix if suffix else os.fspath(path): text for suffix, text in texts.items()
        }
        for target in targets:
            files.refuse_inputs(target, [Path(self.name), *self.data_files])
            files.check_writable(target)
        for target, text in targets.items():
            with files.replacing(target) as file:
                content = text.encode("utf-8", "backslashreplace")
                file.write(gzip.compress(content, mtime=0) if target.lower().endswith(".gz") else content)

    def __repr__(self) -> str:
        if self._formulation is None:
            return f"<Problem {self.name}: waiting for params>"
        unknowns = len(self._formulation.start)
        rows = sum(each.block.size for each in self._formulation.constraints)
        sizes = f"{unknowns} unknown{'s' * (unknowns != 1)}, {rows} constraint{'s' * (rows != 1)}"
        return f"<Problem {self.name}: {sizes}>"


class TextProblem(GraphProblem):
    """A problem in the `.opt` language. It keeps the data that it has read, so a copy needs no files."""

    def __init__(
        self,
        program: Program,
        params: Mapping[str, Any],
        folder: Path,
        max_entries: int = MAX_ENTRIES,
        tables: Mapping[Any, Any] | None = None,
    ) -> None:
        self.program, self.folder, self.max_entries = program, folder, max_entries
        self.name = program.source.name
        self._take(dict(params), dict(tables or {}))

    def _take(self, params: dict[str, Any], tables: dict[Any, Any], reuse: Reuse | None = None) -> None:
        self.params, self._tables, self.compile_seconds = params, tables, 0.0
        self._formulation = self._model = None
        self._lowered: Lowered | None = None
        with contextlib.suppress(MissingParameterError):  # `with_params` may still supply it
            self._lower(reuse)

    def _lower(self, reuse: Reuse | None = None) -> Lowered:
        if self._lowered is None:
            from symopt.lowering.data import DataFiles
            from symopt.lowering.statements import formulate

            began = time.perf_counter()
            files = DataFiles(self.folder, self._tables)
            self._lowered = formulate(self.program, self.params, files, self.max_entries, reuse=reuse)
            self._formulation = self._in_own_names(self._lowered.formulation)
            self.params.update(self._lowered.params)  # the caller may go on to change their arrays
            self.compile_seconds += time.perf_counter() - began
        return self._lowered

    def _in_own_names(self, found: Formulation) -> Formulation:
        """For a problem whose text was written for it, with other names than the user's."""
        return found

    def formulation(self) -> Formulation:
        """The problem with its names, shapes and index sets resolved."""
        self._lower()
        assert self._formulation is not None
        return self._formulation

    def declarations(self) -> Declarations:
        """The value of each name that the problem declares."""
        return self._lower().declared

    def varying(self, name: str) -> tuple[Formulation, VariedParam]:
        """The problem with fixed unknowns in place of one `param`, so that it can be differentiated by it."""
        from symopt.lowering.data import DataFiles
        from symopt.lowering.statements import formulate
        from symopt.lowering.varied import VariedParam

        self.require_param(name)
        varied, files = VariedParam(name), DataFiles(self.folder, self._tables)
        try:
            return formulate(self.program, self.params, files, self.max_entries, varied).formulation, varied
        except ModelError as error:
            cause = error.cause.replace("holds a variable", "changes with it")
            fix = "a param that sets a size, an index or a set has none; `symopt sweep` tries other values"
            raise AnalysisError(f"there is no derivative by `{name}`: {cause}", error.span, fix) from None

    def require_param(self, name: str) -> None:
        """Refuses a name that is not that of a numeric `param`."""
        known = list(self.formulation().parameters)
        if name not in known:
            listed = f"its params are {', '.join(known[:20])}" if known else "it has none"
            fix = did_you_mean(name, known) or listed
            raise AnalysisError(f"the problem has no `param {name}` that is a number", fix=fix)

    def default_method(self) -> tuple[str, dict[str, Any]]:
        """The method and options of the `solve with` line, or else `auto`."""
        return self.formulation().method, dict(self.formulation().options)

    def method_span(self) -> Span | None:
        """Where the `solve with` line is, if there is one."""
        return self.formulation().method_span

    def option_value(self, text: str) -> Any:
        """The value of a method option written as in `solve with`: an expression in the params, or a word."""
        from symopt.lowering.scope import Scope
        from symopt.lowering.settings import option_from_text

        return option_from_text(text, Scope(self.declarations()))

    @property
    def data_files(self) -> list[Path]:
        """The files that `read` has opened."""
        return list(dict.fromkeys(key[0] for key in self._tables))

    def with_params(self, params: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A copy with other values for some `param`s. What those do not reach is not compiled again."""
        given = {**({} if params is None else params), **more}
        values = self.params | given
        reuse = self._lowered.reuse_for(values, given) if self._lowered else None
        other = object.__new__(type(self))
        vars(other).update(vars(self), experience=self.experience)
        other._take(values, dict(self._tables), reuse)
        return other

    def _repr_latex_(self) -> str:
        from symopt.report.formulas import statement_latex

        return statement_latex(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_source, (self.program.source, self.params, self.folder, self.max_entries, self._tables)


class FlatProblem(GraphProblem):
    """A problem from an MPS, LP or `.nl` file. Each unknown and each constraint is a scalar with a name."""

    def __init__(self, flat: FlatModel, max_entries: int = MAX_ENTRIES) -> None:
        from symopt.formats.formulate import formulate

        self.flat, self.name, self.max_entries = flat, flat.name, max_entries
        self._formulation = formulate(flat, max_entries)

    def formulation(self) -> Formulation:
        """The problem as an expression graph."""
        assert self._formulation is not None
        return self._formulation

    def with_params(self, params: Mapping[str, Any] | None = None, /, **more: Any) -> FlatProblem:
        """A copy. Such a file has no `param`s, so to give any is an error."""
        _refuse_params(self.name, params or more)
        return FlatProblem(self.flat, self.max_entries)

    def as_text(self) -> str:
        """The problem in the `.opt` language."""
        return texts_of(self.formulation(), "opt", self.name)[""]

    def __reduce__(self) -> tuple[Any, ...]:
        return FlatProblem, (self.flat, self.max_entries)


def _refuse_params(name: str, params: Mapping[str, Any] | None) -> None:
    if params:
        fix = f"turn it into text that you can edit, with `symopt export {name} -o model.opt`"
        raise ModelError(f"{name} has no params to set", fix=fix)


def _from_source(source: Source, params: Mapping[str, Any] | None, *rest: Any) -> TextProblem:
    if params is not None and not hasattr(params, "keys"):
        raise ModelError("`params` must give values by name", fix='write it as `params={"n": 10}`')
    began = time.perf_counter()
    program = parse_program(source)
    parsing = time.perf_counter() - began
    problem = TextProblem(program, {} if params is None else params, *rest)
    problem.compile_seconds += parsing
    return problem


def load(
    path: str | os.PathLike[str], params: Mapping[str, Any] | None = None, *, max_entries: int = MAX_ENTRIES
) -> GraphProblem:
    """The problem in an `.opt` file, whose `param`s `params` overrides, or in an MPS, LP or `.nl` file."""
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise DataError(
            "`load` takes the name of a file", fix="for the text of a problem, use `symopt.parse`"
        )
    if format_of(path):
        _refuse_params(os.fspath(path), params)
        began = time.perf_counter()
        problem = FlatProblem(read_model(path, max_entries), max_entries)
        problem.compile_seconds = time.perf_counter() - began
        return problem
    path = Path(path)
    return _from_source(read_source(path), params, path.absolute().parent, max_entries)


def parse(
    text: str | bytes,
    params: Mapping[str, Any] | None = None,
    *,
    name: str = "<text>",
    folder: str | os.PathLike[str] = ".",
    max_entries: int = MAX_ENTRIES,
) -> TextProblem:
    """The problem in `text`. Messages call it `name`, and `read` looks in `folder`."""
    if not isinstance(text, str | bytes):
        raise DataError("`parse` takes the text of a problem", fix="for a file, use `symopt.load`")
    return _from_source(make_source(text, name), params, Path(folder).absolute(), max_entries)
