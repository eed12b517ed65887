"""Runs the examples of each page, in order, in a fresh folder that holds a copy of examples/.

- An `opt` block must load. If its first line is `# name.opt` it is saved under that name.
- A `csv` block whose first line is `# name.csv` is saved under that name.
- A `python` block runs, in a namespace that the page's blocks share.
- In a `console` block each `$ symopt ...` line runs. It must exit with 0, or with N if it ends in
  `# exits with N`, or with 1 or 2 if the output shown beneath it begins with a failing status or an error.
  The statuses in the output shown must be those printed.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import symopt
from symopt.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("examples/README.md")]
BLOCK = re.compile(r"^( *)```(\w+)\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
FAILURES = "infeasible|unbounded|diverged|iteration_limit|time_limit|stalled|evaluation_error"
STATUSES = f"optimal|converged|feasible|{FAILURES}"
STATUS = re.compile(rf"^({STATUSES}):|\S  +({STATUSES})  ", re.MULTILINE)


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def save_if_named(text):
    if named := re.match(r"# ([\w.-]+\.(?:opt|csv))\n", text):
        Path(named[1]).write_text(text, encoding="utf-8")


def expected_status(command, shown):
    if stated := re.search(r"# exits with (\d+)", command):
        return int(stated[1])
    return 2 if shown.startswith("error:") else 1 if re.match(f"({FAILURES}):", shown) else 0


def run_console(text, capsys):
    for step in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        if not command.startswith("symopt "):
            continue
        capsys.readouterr()
        status = main(shlex.split(command, comments=True)[1:])
        printed = capsys.readouterr()
        assert status == expected_status(command, shown), f"{command}\n{printed.out}{printed.err}"
        if STATUS.search(shown):
            assert STATUS.findall(printed.out) == STATUS.findall(shown), f"{command}\n{printed.out}"


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SYMOPT_TRACEBACK", "1")
    monkeypatch.setattr("symopt.studies.executors.cores", lambda: 1)  # Starting processes is slow.
    namespace = {"__name__": "__main__"}
    for indent, language, indented in BLOCK.findall(page.read_text(encoding="utf-8")):
        text = re.sub(f"^{indent}", "", indented, flags=re.MULTILINE)
        if language in ("opt", "csv"):
            save_if_named(text)
        if language == "opt":
            symopt.parse(text, name=page.name)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "console":
            run_console(text, capsys)


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
