"""The HTML report."""

from html.parser import HTMLParser
from pathlib import Path

import pytest

import symopt
from symopt.cli import main
from symopt.report.formulas.mathml import statement_html

EXAMPLES = Path(__file__).parents[2] / "examples"
MARKUP = "</td><script>alert(1)</script><img src=x onerror=y>&amp;"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    def fetches_nothing(self):
        links = [each[key] for _, each in self.tags for key in ("src", "href") if key in each]
        active = {"script", "link", "iframe", "object"} & {tag for tag, _ in self.tags}
        return all(link.startswith("data:image/png") for link in links) and not active


def test_a_fit_from_the_command_line(tmp_path, capsys):
    flags = ["--intervals", "0.9", "--sensitivity", "y", "-o", str(tmp_path / "fit.html")]
    assert main(["run", str(EXAMPLES / "decay_fit.opt"), *flags]) == 0
    page = Page(tmp_path / "fit.html")
    assert page.fetches_nothing() and {"math", "table", "img"} <= {tag for tag, _ in page.tags}
    assert {"optimal: solved", "half_life", "90% interval", "correlation", "y[3]"} <= set(page.texts)
    assert len(capsys.readouterr().out.splitlines()) <= 32


def test_a_label_that_holds_markup_stays_text(tmp_path):
    text = f"""# {MARKUP}
    set S = {{"{MARKUP}", "b"}}
    param p[S] = 2
    var x[S]
    minimize sumsq(x - p)
    subject to x["{MARKUP}"] <= 1"""
    result = symopt.parse(text, name="a<b>.opt").solve()
    result.sensitivity("p")
    result.warnings.append(MARKUP)
    result.save(tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert page.fetches_nothing() and "b" not in {tag for tag, _ in page.tags}
    assert sum(MARKUP in each for each in page.texts) >= 4  # the source, two tables and the warning


def test_a_result_with_no_problem_and_no_solution(tmp_path):
    symopt.parse("var x\nminimize x^2\nsubject to x >= 1; x <= 0").solve().save(tmp_path / "r.json")
    symopt.Result.load(tmp_path / "r.json").save(tmp_path / "r.html")
    assert any(each.startswith("infeasible") for each in Page(tmp_path / "r.html").texts)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.opt")), ids=lambda path: path.stem)
def test_every_example_is_typeset_whole(path):
    typeset = statement_html(symopt.load(path))
    assert "<code>" not in typeset and "\\" not in typeset
