"""What the commands that take a file share: the problem, the method, the start and the files to write."""

from __future__ import annotations

import gc
import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symopt.cli.console import Console
from symopt.errors import DataError, Source
from symopt.formats import format_of
from symopt.language.parser import parse_program
from symopt.language.text import make_source, read_source
from symopt.limits import MAX_FILE_BYTES
from symopt.problem import GraphProblem, TextProblem, load
from symopt.report import files
from symopt.studies.variants import Variant, Written

if TYPE_CHECKING:
    from symopt.model import Model
    from symopt.result import Result
    from symopt.studies.study import Study


class Job:
    """One command's arguments, its console, and the problem that it has loaded."""

    def __init__(self, arguments: Namespace, console: Console) -> None:
        self.arguments, self.console = arguments, console
        source = None if format_of(arguments.file) else _read_source(arguments.file)
        console.progress.start()
        self.problem: GraphProblem = (
            self._parsed(source)
            if source
            else load(arguments.file, dict(arguments.set), max_entries=arguments.max_entries)
        )

    def _parsed(self, source: Source) -> TextProblem:
        arguments, began = self.arguments, time.perf_counter()
        program = parse_program(source)
        parsing = time.perf_counter() - began
        from symopt.lowering.values import Formula

        params = {name: Formula(text, name=f"--set {name}") for name, text in arguments.set}
        folder = Path.cwd() if _is_pipe(arguments.file) else Path(arguments.file).absolute().parent
        problem = TextProblem(program, params, folder, arguments.max_entries)
        problem.compile_seconds += parsing
        return problem

    def compile(self) -> Model:
        """The problem's numeric model. The garbage collector resumes once it is built."""
        model = self.problem.compile()
        resume_collector()
        return model

    @property
    def options(self) -> dict[str, Any]:
        """The values of --option, still as text."""
        return {name: Written(text) for name, text in self.arguments.option}

    @property
    def variant(self) -> Variant:
        """What --method and --option ask for."""
        return Variant.of(self.arguments.method, self.options)

    def start(self) -> dict[str, Any] | None:
        """The contents of the file given to --start, if there is one."""
        from symopt.result import read_saved

        return None if self.arguments.start is None else read_saved(self.arguments.start)

    def check_target(
        self, path: str | None, suffixes: Sequence[str] = (), inputs: Sequence[Path] = ()
    ) -> None:
        """Refuses, before any work is done, a file that could not or should not be written."""
        if path is not None:
            files.refuse_inputs(path, [Path(self.arguments.file), *self.problem.data_files, *inputs])
            files.check_writable(path, suffixes)

    def check_targets(self, inputs: Sequence[Path] = ()) -> None:
        """Applies `check_target` to --output and --plot."""
        suffixes = files.REPORT_SUFFIXES if self.arguments.command == "run" else files.RESULT_SUFFIXES
        self.check_target(self.arguments.output, suffixes, inputs)
        self.check_target(self.arguments.plot, files.PICTURE_SUFFIXES, inputs)

    def deliver(self, outcome: Result | Study, report: str | None = None) -> None:
        """Prints the report or else the JSON, and writes the files, even if the printing fails."""
        arguments = self.arguments
        try:
            self.console.warn(outcome.warnings)
            self.console.print(report or files.json_text(outcome.to_dict(history=arguments.trace)))
        finally:
            if arguments.output:
                outcome.save(arguments.output, history=arguments.trace)
        if arguments.plot:
            outcome.plot(arguments.plot)


def resume_collector() -> None:
    """Ends the pause that `entry` began. What exists by now lives to the end, so it is never searched."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def _is_pipe(name: str) -> bool:
    return name in ("-", "/dev/stdin") or name.startswith("/dev/fd/")


def _read_source(name: str) -> Source:
    return _read_pipe(name) if _is_pipe(name) else read_source(name)


def _read_pipe(name: str) -> Source:
    """Standard input, or what a shell passes for `<(command)`."""
    try:
        if name == "-":
            return make_source(getattr(sys.stdin, "buffer", sys.stdin).read(MAX_FILE_BYTES + 1), "<stdin>")
        with open(name, "rb") as pipe:
            return make_source(pipe.read(MAX_FILE_BYTES + 1), name)
    except (AttributeError, OSError):
        what = "standard input" if name == "-" else name
        raise DataError(f"{what} cannot be read", fix="give the name of a file") from None
