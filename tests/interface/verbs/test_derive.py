import html
import json
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import rarely
from rarely.analytic.derivations import loss
from rarely.analytic.derivations.algebra import equation
from rarely.cli.commands import main

NAMES = [each.name for each in rarely.derive()]
ODD_NAME = "a_1 $5 & 10% {b} #\\"
ODD = rarely.RepairableSystem(
    components=[rarely.Component(name=ODD_NAME, failure_rate=0.1, repair_rate=1)],
    cut_sets=[{ODD_NAME: 1}],
)


def run(*arguments):
    return CliRunner().invoke(main, ["derive", *arguments], catch_exceptions=False)


def test_the_listing_and_the_manual_name_every_derivation():
    listing, manual = run().stdout, Path(__file__).parents[3] / "docs/theory/derivations.md"
    assert all(name in listing and f"`{name}`" in manual.read_text("utf-8") for name in NAMES)
    assert [each["name"] for each in json.loads(run("--json").stdout)["results"]] == NAMES
    assert not set(NAMES) & {case.name for case in rarely.cases()}


def test_listing_loads_no_sympy():
    code = "import sys, rarely.cli; rarely.derive(); sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("format", "recursion"),
    [
        ("text", "B(n) = rho*B(n - 1)/(n + rho*B(n - 1))"),
        ("markdown", "$$\nB{\\left(n \\right)} = \\frac{\\rho B{\\left(n - 1 \\right)}}"),
        ("latex", "$\\displaystyle B{\\left(n \\right)} = \\frac{\\rho B{\\left(n - 1 \\right)}}"),
    ],
)
def test_each_format_shows_the_steps_their_checks_and_the_solver(format, recursion):
    result = run("erlang", "--format", format)
    assert result.exit_code == 0 and recursion in result.stdout
    assert result.stdout.count("Checked symbolically") == 3
    assert result.stdout.count("2.36574344618e-14") == 4


def test_json_and_python_hold_the_same():
    report, answer = rarely.derive("erlang"), json.loads(run("erlang", "--json").stdout)
    assert answer == json.loads(report.to_json()) and answer["verdict"] == "pass"
    step = answer["results"][0]["steps"][0]
    assert step.keys() == {"label", "premises", "words", "formulas", "check", "how", "verdict"}
    assert step["formulas"][0]["text"] == "w(n) = rho^n/n!"
    assert pickle.loads(pickle.dumps(report))["erlang"] == report[0]


def test_a_wrong_step_is_shown_and_fails_the_command(monkeypatch):
    sheet, n, rho = loss.erlang(), loss.n, loss.rho
    wrong = equation(loss.B(n), rho * loss.B(n - 1) / (n + 1 + rho * loss.B(n - 1)))
    sheet.steps[-1].equations = (wrong, *sheet.steps[-1].equations[1:])
    monkeypatch.setattr(loss, "erlang", lambda: sheet)
    (found,) = rarely.derive("erlang")
    assert [step.verdict for step in found.steps] == ["pass", "pass", "fail"]
    assert {each.verdict for each in found.evaluations} == {"fail"}
    result = run("erlang")
    assert result.exit_code == 1 and "FAILED to show" in result.stdout
    assert "What it means" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("erlnag", "did you mean 'erlang'"),
        ("erlang --format html", "known: text, markdown, latex"),
        ("erlang -q loss", "is for a model"),
        ("--format latex", "name a derivation"),
        ("missing.toml", "cannot be read"),
        ("heegaard-parallel -q loss", "unknown quantity"),
    ],
)
def test_bad_input(arguments, message):
    result = run(*arguments.split())
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize(
    ("format", "spelt"),
    [
        ("text", ODD_NAME),
        ("markdown", r"a\_1 \$5 \& 10% {b} \#\\"),
        ("latex", r"a\_1 \$5 \& 10\% \{b\} \#\textbackslash{}"),
    ],
)
def test_a_name_never_acts_as_markup(format, spelt):
    assert spelt in " ".join(rarely.derive(ODD, format=format).text.split())


def test_a_derivation_opens_with_its_question_and_ends_with_its_meaning():
    report = rarely.derive("inverse-convolution")
    text = " ".join(report.text.split())
    parts = ("Can we draw only states", "- Undo the convolutions", "(a) ", "What it means")
    assert sorted(parts, key=text.index) == list(parts)
    assert text.endswith(report[0].meaning[-40:])


def test_a_notebook_shows_mathematics_and_takes_no_name_for_markup():
    name = r"<img src=x> [a](http://b) $x$ \(y\) *z*"
    part = rarely.Component(name=name, failure_rate=0.1, repair_rate=1)
    shown = rarely.derive(ODD.replace(components=[part], cut_sets=[{name: 1}]))._repr_markdown_()
    assert "$$\n\\gamma = " in shown
    assert name in html.unescape(re.sub("</?span>", "", shown))
    assert not any(mark in shown for mark in ("<img", "[a]", "://", "*z*"))
    # MathJax reads each run of text between two tags, with its entities decoded.
    runs = map(html.unescape, re.split("</?span>", shown))
    assert not any("$x$" in run or r"\(y" in run for run in runs)
    assert rarely.derive()._repr_markdown_() is rarely.cases()._repr_markdown_() is None


@pytest.mark.campaign
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("name", [*NAMES, "heegaard-model-1", ODD])
def test_latex_compiles_and_fits_the_page(name, tmp_path):
    (tmp_path / "sheet.tex").write_text(rarely.derive(name, format="latex").text, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "sheet.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout
