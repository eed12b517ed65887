"""The tables of docs/methods.md come from the methods themselves; `pytest --update-golden` rewrites them."""

import re
from pathlib import Path

from symopt.solvers import registry
from symopt.solvers.options import Options

PAGE = Path(__file__).parents[2] / "docs" / "methods.md"
GENERATED = re.compile(r"(<!-- generated: ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def spelled(default):
    if default is None:
        return ""
    return f"`{default:g}`" if isinstance(default, float) else f"`{str(default).lower()}`"


def option_table(options):
    rows = [[f"`{entry.name}`", spelled(entry.default), entry.values, entry.help] for entry in options]
    return table(["Option", "Default", "Values", "Meaning"], rows)


def generate(name):
    if name == "overview":
        methods = map(registry.find, registry.NAMES)
        rows = [[f"[`{method.name}`](#{method.name})", method.accepts, method.summary] for method in methods]
        return table(["Method", "Takes", "What it is"], rows)
    common = Options.describe()
    if name == "common options":
        return option_table(common)
    own = [entry for entry in registry.find(name).options.describe() if entry not in common]
    return option_table(own) if own else "It has only the common options.\n"


def test_the_tables_match_the_code(golden):
    text = PAGE.read_text(encoding="utf-8")
    golden(PAGE.absolute(), GENERATED.sub(lambda found: found[1] + generate(found[2]) + found[3], text))


def test_every_method_has_a_section_with_its_options():
    sections = dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^##|\Z)", PAGE.read_text("utf-8"), re.S | re.M))
    assert sorted(sections) == sorted(registry.NAMES)
    assert [name for name, text in sections.items() if f"<!-- generated: {name} -->" not in text] == []
