"""The command line: a thin layer over the Python API that imports only what a command needs."""

from __future__ import annotations

import contextlib
import gc
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from symopt.cli.arguments import parse_arguments
from symopt.cli.console import FAILURE, INTERRUPTED, MISTAKE, Console
from symopt.cli.process import tune_process
from symopt.errors import SymoptError


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status."""
    console = Console()
    try:
        argv = sys.argv[1:] if argv is None else argv
        if "-AMPL" in argv:
            from symopt.cli import ampl

            return ampl.execute(argv, console)
        return _dispatch(parse_arguments(argv), console)
    except SystemExit as leaving:  # from argparse, which has printed the help or the mistake
        return int(leaving.code or 0)
    except KeyboardInterrupt:
        console.note("interrupted")
        return INTERRUPTED
    except SymoptError as error:
        console.error(str(error))
        return MISTAKE
    except MemoryError:
        console.error("out of memory; make the problem smaller, or use a method that needs no Hessian")
        return MISTAKE
    except Exception as error:
        if os.environ.get("SYMOPT_TRACEBACK"):
            raise
        console.error(
            f"a fault in symopt itself ({type(error).__name__}: {str(error)[:300]}); "
            "set SYMOPT_TRACEBACK=1 to see where, and please report it"
        )
        return FAILURE
    finally:
        console.progress.stop()


def entry() -> NoReturn:
    """The console script: `main`, without the costs that only a long-lived process needs to pay."""
    gc.disable()  # Imports make many objects and no garbage. `Job.compile` turns it on again.
    tune_process()
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    if "--json" in sys.argv:
        _reserve_standard_output()
    status = main()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # A closed pipe: leave Python's own last flush nothing to complain of.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    # Worker pools and Matplotlib clean up at exit, and profilers report then.
    if sys.gettrace() or sys.getprofile() or {"symopt.studies.executors", "matplotlib"} & sys.modules.keys():
        sys.exit(status)
    os._exit(status)  # Taking SymPy and SciPy apart takes longer than a small solve.


def _dispatch(arguments: Namespace, console: Console) -> int:
    if arguments.command == "methods":
        from symopt.cli.methods import list_methods

        return list_methods(arguments, console)
    from symopt.cli.job import Job

    # Before the command's imports, so that a syntax error comes at once.
    job = Job(arguments, console)
    return import_module(f"symopt.cli.commands.{arguments.command}").execute(job)


def _reserve_standard_output() -> None:
    """Sends what compiled libraries print (LAPACK does, on a NaN) to standard error, away from the JSON."""
    if sys.stdout and sys.stderr:
        with contextlib.suppress(OSError):
            reserved = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding=sys.stdout.encoding)
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            sys.stdout = reserved
