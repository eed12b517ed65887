"""The pass between the parser and lowering, for names, scopes and ranks. It reads no data.

It records in each `syntax.Name` the symbol that the name stands for. Lowering and `show` read that symbol,
and have no rules of scope of their own.
"""

from symopt.language.resolve.statements import resolve_expression, resolve_override, resolve_program

__all__ = ["resolve_expression", "resolve_override", "resolve_program"]
