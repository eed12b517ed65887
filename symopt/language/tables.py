"""The LALR tables that Lark builds from the grammar.

Importing Lark and building them takes longer than solving a small problem, so they are kept between
runs. They are kept as JSON, which is only data, and never in a folder that users share.
"""

from __future__ import annotations

import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from symopt.cache import cache_folder, save_whole

_CACHE_NAME = "opt-tables-1.json"  # The number changes with the fields of Tables.
_STARTS = ("program", "lone_expression")


class Tables(NamedTuple):
    """`actions[state][symbol]` is the next state or, if negative, `~k` to reduce by `rules[k]`."""

    actions: list[dict[str, int]]
    rules: list[tuple[str, int, str | None]]  # The symbol made, the number of children, the builder.
    first_state: dict[str, int]
    last_state: dict[str, int]


def grammar_path() -> Path:
    """`grammar/opt.lark` in a checkout; the copy inside the package when installed from a wheel."""
    here = Path(__file__).resolve()
    checkout = here.parents[2] / "grammar" / "opt.lark"
    return checkout if checkout.is_file() else here.with_name("opt.lark")


@cache
def load_tables() -> Tables:
    """The tables of the grammar, from the cache if they are there."""
    return cached_tables(grammar_path().read_text(encoding="utf-8"), _cache_folders())


def cached_tables(grammar: str, folders: list[Path]) -> Tables:
    """The tables from the first folder that has them; else built, and saved in the first that allows it."""
    for folder in folders:
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads((folder / _CACHE_NAME).read_bytes())
            if saved["grammar"] == grammar:
                return Tables(*saved["tables"])
    tables = build_tables(grammar)
    for folder in folders:
        with suppress(OSError):
            save_whole(json.dumps({"grammar": grammar, "tables": tables}), folder / _CACHE_NAME)
            break
    return tables


def build_tables(grammar: str) -> Tables:
    """The tables that Lark makes of a grammar, as plain lists and dicts."""
    from lark import Lark
    from lark.parsers.lalr_analysis import Shift

    lark = Lark(grammar, parser="lalr", lexer="basic", start=list(_STARTS))
    table = lark.parse_interactive("", _STARTS[0]).parser_state.parse_conf.parse_table
    spelling = {terminal.name: terminal.pattern.value for terminal in lark.terminals}
    rule_number = {rule: number for number, rule in enumerate(lark.rules)}
    actions = [
        {
            spelling.get(symbol, str(symbol)): target if action is Shift else ~rule_number[target]
            for symbol, (action, target) in table.states[state].items()
        }
        for state in range(len(table.states))
    ]
    rules = [(str(r.origin.name), len(r.expansion), r.alias and str(r.alias)) for r in lark.rules]
    return Tables(actions, rules, dict(table.start_states), dict(table.end_states))


def _cache_folders() -> list[Path]:
    return [folder for folder in (Path(__file__).with_name("__pycache__"), cache_folder()) if folder]
