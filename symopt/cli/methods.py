"""`symopt methods`, read from the methods themselves."""

import textwrap
from argparse import Namespace
from typing import Any

from symopt.cli.console import SUCCESS, Console
from symopt.records.result import plain
from symopt.report.files import json_text
from symopt.report.tables import WIDTH
from symopt.solvers import registry
from symopt.solvers.method import Method
from symopt.solvers.options import Options


def list_methods(arguments: Namespace, console: Console) -> int:
    """Prints every method, or the options of one, and returns the exit status."""
    methods = [registry.find(name) for name in ([arguments.name] if arguments.name else registry.NAMES)]
    if arguments.json:
        console.print(json_text({method.name: _as_dict(method) for method in methods}))
    elif arguments.name:
        console.print(_describe(methods[0]))
    else:
        common = ", ".join(option.name for option in Options.describe())
        footer = f"All take {common}.\n`symopt methods NAME` explains the options of one."
        console.print("\n".join([*map(_overview, methods), "", footer]))
    return SUCCESS


def _as_dict(method: Method) -> dict[str, Any]:
    options = {
        option.name: {"default": plain(option.default), "values": option.values, "help": option.help}
        for option in method.options.describe()
    }
    return {"summary": method.summary, "accepts": method.accepts, "options": options}


def _overview(method: Method) -> str:
    common = {option.name for option in Options.describe()}
    own = [_with_default(o.name, o.default) for o in method.options.describe() if o.name not in common]
    lines = [_hanging(method.name, method.summary), _hanging("", f"takes: {method.accepts}")]
    return "\n".join(lines + [_hanging("", f"options: {', '.join(own)}")] * bool(own))


def _describe(method: Method) -> str:
    lines = [_hanging(method.name, method.summary), _hanging("takes", method.accepts), ""]
    for option in method.options.describe():
        lines += [
            _with_default(option.name, option.default),
            _hanging("", f"{option.help} ({option.values})", 4),
        ]
    return "\n".join(lines)


def _with_default(name: str, default: Any) -> str:
    if default is None:
        return name
    return f"{name}={str(default).lower() if isinstance(default, bool) else default}"


def _hanging(head: str, text: str, indent: int = 13) -> str:
    return textwrap.fill(text, WIDTH, initial_indent=head.ljust(indent), subsequent_indent=" " * indent)
