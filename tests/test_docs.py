"""Runs the examples of each page, in order, in a fresh folder that holds a copy of examples/.

- An `opt` block must load. If its first line is `# name.opt` it is saved under that name.
- A `csv` block whose first line is `# name.csv` is saved under that name.
- A `python` block runs, in a namespace that the page's blocks share.
- In a `console` block each `$ symopt ...` line runs. It must exit with 0, or with N if it ends in
  `# exits with N`, or with 1 or 2 if the output shown beneath it begins with a failing status or an error.
  The output shown must be printed, numbers and all, though it may leave out lines and columns.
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
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
RESIDUAL = re.compile(r"\d\.\de[-+]\d+")
ROUNDING_NOISE = 1e-8  # Residuals below this differ from one machine to the next.


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def save_if_named(text):
    if named := re.match(r"# ([\w.-]+\.(?:opt|csv))\n", text):
        Path(named[1]).write_text(text, encoding="utf-8")


def expected_status(command, shown):
    if stated := re.search(r"# exits with (\d+)", command):
        return int(stated[1])
    return 2 if shown.startswith("error:") else 1 if re.match(f"({FAILURES}):", shown) else 0


def agrees(shown, printed):
    """Words and counts must be equal, values to six digits, and residuals to a factor of four."""
    if not (NUMBER.fullmatch(shown) and NUMBER.fullmatch(printed)) or shown.isdigit() and printed.isdigit():
        return shown == printed
    if RESIDUAL.fullmatch(shown) and RESIDUAL.fullmatch(printed):
        low, high = sorted([float(shown), float(printed)])
        return high <= max(4 * low, ROUNDING_NOISE)
    return float(printed) == pytest.approx(float(shown), rel=1e-6, abs=0)


def is_excerpt(line, printed_line):
    remaining = iter(printed_line.split())
    return all(any(agrees(word, other) for other in remaining) for word in line.split())


def first_line_not_printed(shown, printed):
    remaining = iter(printed.splitlines())
    lines = (line for line in shown.splitlines() if line.strip() not in ("", "..."))
    return next((line for line in lines if not any(is_excerpt(line, other) for other in remaining)), None)


@pytest.mark.parametrize(
    ("line", "is_true"),
    [
        ("ala optimal 0.39522496 9", True),
        ("ala 2.1e-06", True),
        ("ala optimal 0.3952 9", False),
        ("ala optimal 0.39522496 8", False),
        ("ala 1.7e-08", False),
        ("ala stalled", False),
    ],
)
def test_a_page_that_prints_a_wrong_number_is_caught(line, is_true):
    assert (first_line_not_printed(line, "method\nala  optimal  0.39522497  1.7e-06  9") is None) == is_true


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
        wrong = first_line_not_printed(shown, printed.err + printed.out)
        assert wrong is None, f"{command}\n{printed.err}{printed.out}"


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
