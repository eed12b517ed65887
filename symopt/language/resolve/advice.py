"""Messages for names that stand for nothing, and for functions that are called wrongly."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from symopt.errors import ModelError, did_you_mean
from symopt.language import syntax
from symopt.language.resolve.foreign_functions import WRITTEN_HERE
from symopt.language.symbols import Definition, Signature, Symbol

_MOST_CANDIDATES = 2000  # for a near spelling, so that a generated file costs no long search
_USUAL_INDICES = ("i", "j", "k", "t")


def for_undeclared(name: str, visible: Mapping[str, Symbol], functions: Collection[str]) -> str:
    """The likeliest fix for a name that is not declared."""
    stem = name.rstrip("0123456789")
    tail = name[len(stem) :]
    if "_" in name:
        stem, _, tail = name.partition("_")
    if tail and stem in visible and visible[stem].rank != 0:
        return f"write `{stem}[{tail}]`"
    if name in ("Z", "N", "ℤ", "ℕ", "Integers", "Binary"):
        return "declare it first; for whole numbers, write `var n integer` or `var b binary`"
    if name.lower() in ("true", "false"):
        return "write 1 for true and 0 for false"
    if name[0] == "d" and name[1:] in visible and visible[name[1:]].varies:
        return f"the derivative of `{name[1:]}` is written `{name[1:]}'`"
    if name == "end":
        return "the last entry of a vector is `x[len(x)]`"
    if name.lower() in functions:
        return f"to call the function, write `{name}(...)`"
    if len(name) == 2 and all(letter in visible for letter in name):
        return f"for a product, write `{name[0]}*{name[1]}`"
    if guess := did_you_mean(name, list(visible)[:_MOST_CANDIDATES]):
        return guess
    loop = f", or give it a range with `for {name} in 1..n`" if name in _USUAL_INDICES else ""
    return f"declare it first, with `var {name}` or `param {name} = ...`{loop}"


def not_a_function(node: syntax.Call, symbol: Symbol) -> ModelError:
    """For `x(1)` and `a(b + c)`."""
    name, inside = node.function.name, ", ".join(argument.span.brief for argument in node.arguments)
    fix = f"an entry is written `{name}[{inside}]`"
    if symbol.rank == 0:
        fix = f"for a product, write `{name}*({inside})`"
    return ModelError(f"`{name}` is {symbol.description}, not a function", node.span, fix)


def not_one_time(node: syntax.Call) -> ModelError:
    """For `x(1, 2)`, where x is a function of time."""
    name = node.function.name
    fix = f"write `{name}([1, 2])` for several times, or `{name}[i](1)` for one entry"
    return ModelError(f"`{name}` is a function of time, so it takes one argument", node.span, fix)


def no_such_function(function: syntax.Name, functions: Collection[str]) -> ModelError:
    """For a call of a name that stands for nothing."""
    name = function.name
    if name.lower() in ("range", "arange"):
        fix = "write `1..n`, which includes both ends: indices start at 1 unless declared otherwise"
    elif name.lower() in WRITTEN_HERE:
        fix = f"write `{WRITTEN_HERE[name.lower()]}`"
    else:
        fix = did_you_mean(name, functions) or f"define it first, with `let {name}(x) = ...`"
    return ModelError(f"there is no function `{name}`", function.span, fix)


def wrong_arguments(node: syntax.Call, signature: Signature) -> ModelError | None:
    """What is wrong with the number of arguments or with their names, if anything."""
    name, count = node.function.name, len(node.arguments)
    usage = f"write `{name}({signature.usage})`"
    if not signature.least <= count <= signature.most:
        return ModelError(f"`{name}` does not take {count} argument{'s' * (count != 1)}", node.span, usage)
    seen: set[str] = set()
    for key, _ in node.keywords:
        word = key.name.lower()
        if word not in signature.keywords or word in seen:
            cause = "is given twice" if word in seen else f"is not an argument of `{name}`"
            fix = did_you_mean(key.name, set(signature.keywords) - seen) or usage
            return ModelError(f"`{key.name}` {cause}", key.span, fix)
        seen.add(word)
    return None


def wrong_call(node: syntax.Call, definition: Definition) -> ModelError | None:
    """The same, for a function that the problem defines."""
    name, wanted, count = node.function.name, len(definition.arguments), len(node.arguments)
    usage = f"write `{_head(name, definition)}`"
    if node.keywords:
        return ModelError(f"`{name}` takes its arguments in order, not by name", node.span, usage)
    if count != wanted:
        return ModelError(
            f"`{name}` takes {wanted} argument{'s' * (wanted != 1)}, not {count}", node.span, usage
        )
    if any(isinstance(argument, syntax.Iteration) for argument in node.arguments):
        return ModelError(
            f"`{name}` does not take a loop", node.span, f"make it an array: `{name}([... for ...])`"
        )
    return None


def not_called(name: syntax.Name, definition: Definition) -> ModelError:
    """For the name of a function that stands alone."""
    return ModelError(
        f"`{name.name}` is a function", name.span, f"call it, as `{_head(name.name, definition)}`"
    )


def calls_itself(node: syntax.Call) -> ModelError:
    """For recursion."""
    name = node.function.name
    fix = f"write a recurrence, as in `let {name}[k in 0..n] = if k = 0 then 1 else k*{name}[k-1]`"
    return ModelError(f"`{name}` calls itself, and a function may call only earlier ones", node.span, fix)


def _head(name: str, definition: Definition) -> str:
    return f"{name}({', '.join(argument.name for argument in definition.arguments)})"


def wrong_subscript_count(node: syntax.Index, wanted: int, description: str) -> ModelError:
    """For an array, which is `description`, that takes `wanted` subscripts and has another number."""
    name = node.base.span.brief
    if not wanted:
        fix = f"an array is declared as `{name}[n]`"
        return ModelError(f"`{name}` is a scalar, so it takes no index", node.span, fix)
    fix = f"write `{name}[{', '.join('ijklmn'[:wanted])}]`"
    fix += f", or `{name}[i, :]` for a row" if wanted == 2 else ""
    count = "1 index" if wanted == 1 else f"{wanted} indices"
    return ModelError(
        f"`{name}` is {description}, so it takes {count}, not {len(node.indices)}", node.span, fix
    )


def index_in_use(index: syntax.Name, loop: syntax.Loop) -> ModelError:
    """In AMPL, `(i, v) in Arcs` with a known v is a filter. Here it would be a new v, and a wrong sum."""
    new = next(name for name in "kabcdefgh" if all(name != each.name for each in loop.indices))
    pattern = ", ".join(new if each is index else each.name for each in loop.indices)
    filtered = f"({pattern}) in {loop.domain.span.brief} if {new} = {index.name}"
    fix = f"to keep the members that match it, write `{filtered}`"
    return ModelError(f"`{index.name}` is already the index of an outer loop", index.span, fix)
