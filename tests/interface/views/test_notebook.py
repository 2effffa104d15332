"""What a notebook shows. A user's name must come out as it went in, and never as markup."""

import re
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

import rarely
from support.networks import calls, network

NAMES = ["<b>&$_", r"</td><script>$x$ \(y\) &amp; *z*"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.runs, self.rows = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_data(self, data):
        self.runs.append(data)
        if self.rows and self.rows[-1] and data != "\n":
            self.rows[-1][-1] += data


@pytest.mark.parametrize("name", NAMES)
def test_a_report_is_a_table(name):
    report = rarely.solve(network({"a": 2}, calls(["a"], 1, name=name)), digits=3)
    page = Page(report._repr_html_())
    assert page.rows == [
        ["quantity", "value", "method", "status"],
        [f"blocking:{name}", "2.00e-1", report[0].method, "exact"],
    ]
    assert page.tags == {"table", "thead", "tbody", "tr", "th", "td", "span"}
    # MathJax reads each run of text between two tags.
    assert {run for run in page.runs if re.search(r"[$\\]", run)} <= {"$", "\\"}


@pytest.mark.parametrize("name", NAMES)
def test_a_derivation_and_the_notes_beside_it_are_escaped(name):
    moves = [("up", "down", 1), ("up", name, 2)]
    chain = rarely.MarkovChain(transitions=moves, start="up", target=["down"])
    report = rarely.derive(chain)
    assert report._repr_html_() is None, "it would be shown in place of the mathematics"
    lone, whole = report[0]._repr_markdown_(), report._repr_markdown_()
    assert "$$\n" in lone and whole.startswith(lone)
    notes = (MarkdownIt().render(whole.removeprefix(lone)), rarely.solve(chain)._repr_html_())
    for page in map(Page, notes):
        assert repr(name) in "".join(page.runs)
        assert not page.tags & {"b", "script", "em"}


def test_listings_are_tables_and_files_stay_text():
    assert len(Page(rarely.cases()._repr_html_()).rows) == 1 + len(rarely.cases())
    assert "--set bias=" in "".join(Page(rarely.methods()._repr_html_()).runs)
    assert rarely.derive()["erlang"]._repr_markdown_() is None
    assert rarely.cases("dt-mm1")._repr_html_() is None
