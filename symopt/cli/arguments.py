"""The commands and their flags."""

from __future__ import annotations

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence

from symopt import __version__
from symopt.errors import SymoptError, did_you_mean
from symopt.limits import MAX_ENTRIES

_COMMANDS = {
    "run": "solve a problem and print a short report",
    "check": "compile without solving: sizes, sparsity, problem class, method, warnings",
    "show": "print the problem and its derivatives, in its own names",
    "compare": "solve with several methods and tabulate the runs",
    "sweep": "solve for each value of a parameter or a method option",
    "export": "write the problem as .nl, .mps, .lp, .opt or a stand-alone Python module",
    "methods": "list the methods, or the options of one",
}
_EPILOG = """\
examples:
  symopt run fit.opt --plot fit.png
  symopt compare curve.opt --methods penalty,ala
  symopt sweep poisson.opt --over n=16,32,64
  symopt export plan.opt -o plan.mps
  symopt stub.nl -AMPL        (as a solver for AMPL or Pyomo)

exit status: 0 solved, 1 not solved, 2 a mistake in the input, 130 interrupted"""


def parse_arguments(argv: Sequence[str]) -> Namespace:
    """The command and its flags. A mistake exits through argparse, or raises a SymoptError."""
    parser = build_parser()
    if not argv:
        parser.exit(2, parser.format_help())
    if argv[0] not in _COMMANDS and not argv[0].startswith("-"):
        raise SymoptError(f"there is no command `{argv[0]}`", fix=_intended_command(argv[0]))
    return parser.parse_args(argv)


def build_parser() -> ArgumentParser:
    """The parser of every command, each with the flags that apply to it."""
    parser = ArgumentParser(
        prog="symopt",
        description="Solves an optimisation problem written as in a textbook.",
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("-v", "--version", action="version", version=f"symopt {__version__}")
    chooser = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands = {
        name: chooser.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for name, summary in _COMMANDS.items()
    }
    for add_flags, names in (
        (_problem_flags, "run check show compare sweep export"),
        (_compare_flags, "compare"),
        (_sweep_flags, "sweep"),
        (_method_flag, "run check sweep"),
        (_option_flag, "run check compare sweep"),
        (_json_flag, "run check compare sweep methods"),
        (_solving_flags, "run compare sweep"),
        (_analysis_flags, "run"),
        (_multistart_flags, "run"),
        (_worker_flags, "run compare sweep"),
    ):
        for name in names.split():
            add_flags(commands[name])
    commands["check"].add_argument(
        "--derivatives", action="store_true", help="compare every derivative with finite differences"
    )
    commands["show"].add_argument("--latex", action="store_true", help="print LaTeX")
    commands["export"].add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="its suffix gives the format (default: Python, to standard output)",
    )
    commands["methods"].add_argument("name", nargs="?", metavar="NAME", help="a method to describe")
    return parser


def _problem_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="an .opt, .mps, .qps, .lp or .nl file, or - for standard input"
    )
    _add_assignments(parser, "--set", "NAME=VALUE", "override a param or a set with a constant expression")
    parser.add_argument(
        "--max-entries",
        type=_whole_number(1),
        default=MAX_ENTRIES,
        metavar="N",
        help=f"most entries of one array or dense factorisation (default {MAX_ENTRIES:.0e})",
    )


def _compare_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--methods",
        "--method",
        action="append",
        default=[],
        metavar="A,B",
        help="the methods, with any options, as 'ala,kkt(solver=lu)' (default: all that apply)",
    )


def _sweep_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--over",
        action="append",
        required=True,
        type=_assignment,
        metavar="NAME=VALUES",
        help="a param or option, with values a,b,c or lo:hi:count or lo:hi:count:log; several make a grid",
    )


def _method_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--method", metavar="NAME", help="override `solve with`; see `symopt methods`")
    parser.add_argument(
        "--global",
        dest="method",
        action="store_const",
        const="global",
        help="find the global optimum and prove it; short for --method global",
    )


def _option_flag(parser: ArgumentParser) -> None:
    _add_assignments(parser, "--option", "KEY=VALUE", "set an option of the method")


def _json_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, and nothing else")


def _solving_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--trace", action="store_true", help="print the iterations; with --json, the history")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="save the result as .json, .csv or .txt; for run, also .html"
    )
    parser.add_argument("--start", metavar="FILE.json", help="warm start from a saved result")
    parser.add_argument("--plot", metavar="FILE", help="draw pictures as .png, .svg or .pdf")


def _analysis_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--errors", metavar="KIND", help="give errors: scaled, absolute or likelihood")
    parser.add_argument("--intervals", type=float, metavar="LEVEL", help="give profile intervals, as at 0.95")
    parser.add_argument(
        "--sensitivity", action="append", default=[], metavar="P,Q", help="differentiate by these params"
    )


def _multistart_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--multistart", type=_whole_number(1), metavar="N", help="solve from N starts")
    parser.add_argument("--seed", type=_whole_number(0), metavar="S", help="seed of the starts (default 0)")


def _worker_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--jobs", type=_whole_number(1), metavar="N", help="local processes to use")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")


def _add_assignments(parser: ArgumentParser, flag: str, form: str, summary: str) -> None:
    parser.add_argument(
        flag, action="append", default=[], type=_assignment, metavar=form, help=f"{summary}; may be repeated"
    )


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise ArgumentTypeError(f"write a name, = and a value, as n=10, not {text!r}")
    return name, value


def _whole_number(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        try:
            if float(text).is_integer() and float(text) >= least:
                return int(text) if text.isdecimal() else int(float(text))
        except ValueError:
            pass
        raise ArgumentTypeError(f"must be a whole number, {least} or more, not {text!r}")

    return read


def _intended_command(word: str) -> str:
    if word.lower().endswith(".opt") or os.path.isfile(word):
        return f"to solve it, write `symopt run {word}`"
    return did_you_mean(word, _COMMANDS) or f"the commands are {', '.join(_COMMANDS)}"
