"""The manual runs, and says what the code does."""

import doctest
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import rarely

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if ">>>" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_python_examples(page):
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted and not failed


@pytest.mark.parametrize(
    "text", re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL), ids=lambda text: text.split('"')[1]
)
def test_model_examples_solve(text, tmp_path):
    (tmp_path / "model.toml").write_text(text, "utf-8")
    how = {"quantities": "loss", "method": "fluid"} if "tcp-red" in text else {}
    assert all(0 < solution.value < 1 for solution in rarely.solve(tmp_path / "model.toml", **how))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_the_index_lists_every_page():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"
    index = ROOT / "docs" / "README.md"
    listed = {index.parent / file for file in re.findall(r"\]\((.*?)\)", index.read_text("utf-8"))}
    assert set(PAGES[1:]) - listed == {index}


def test_every_public_name_and_case_is_in_the_manual():
    names = [*rarely.__all__, *(case.name for case in rarely.cases())]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", MANUAL)] == []


def test_the_code_and_the_tests_that_the_manual_names_exist():
    for name in re.findall(
        r"`((?:analytic|cli|models|reference|validation|verbs|views)\.[\w.]+)`", MANUAL
    ):
        assert pkgutil.resolve_name(f"rarely.{name}")
    files = list((ROOT / "tests").rglob("test_*.py"))
    assert set(re.findall(r"`(test_\w+)`", MANUAL)) <= {file.stem for file in files}
    tests = "".join(file.read_text("utf-8") for file in files)
    selected = re.findall(r"`pytest -k (\w+)", MANUAL)
    assert [name for name in selected if f"def test_{name}" not in tests] == []


def test_the_methods_page_is_up_to_date():
    tool = runpy.run_path(str(ROOT / "tools" / "methods_page.py"))
    assert tool["PAGE"].read_text("utf-8") == tool["page"](), "run tools/methods_page.py"
