"""The manual's commands, run in a shell as a reader would."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rarely.cli.commands import main

pytestmark = pytest.mark.manual

ROOT = Path(__file__).parents[3]
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
}
CORRECTIONS = PAGES["docs/theory/corrections.md"]
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands(text):
    """Each with what it prints. Those that install or run the checks are .ci/run's own."""
    for block in blocks("sh", text):
        yield from ((line, "...") for line in re.findall(r"^(?:rarely|cc) .*", block, re.MULTILINE))
    for block in blocks("console", text):
        yield from (part.split("\n", 1) for part in f"\n{block}".split("\n$ ")[1:])


def seeded(command):
    program, verb, *_ = command.split()
    if program != "rarely" or "seed" not in (option.name for option in main.commands[verb].params):
        return command
    return command.replace(f"rarely {verb}", f"rarely {verb} --seed 1")


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    how = {"cwd": folder, "env": os.environ | {"PATH": path}, "encoding": "utf-8"}
    done = subprocess.run(seeded(command), shell=True, capture_output=True, **how)
    must, may = (re.findall(rf"# {words} (\d)", command) for words in ("exits", "may exit"))
    assert str(done.returncode) in (must or ["0", *may]), (command, done.stdout, done.stderr)
    return done.stdout


@pytest.mark.parametrize("name", sorted(name for name in PAGES if any(commands(PAGES[name]))))
def test_a_page(name, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for model in blocks("(?:toml|prism)", PAGES[name]):
        if file := re.match(r"(?:#|//) (\S+\.(?:toml|prism))", model):
            (tmp_path / file[1]).write_text(model, "utf-8")
    for command, shown in commands(PAGES[name]):
        printed = run(command, tmp_path)
        assert doctest.OutputChecker().check_output(shown, printed, LOOSELY), (command, printed)


@pytest.mark.parametrize(
    ("command", "row"),
    [
        pytest.param(command, row, id=command)
        for row, command in re.findall(r"(.*)\| `(rarely .*)` \|", CORRECTIONS)
    ],
)
def test_a_correction_is_shown_by_its_command(command, row, tmp_path):
    printed = run(command, tmp_path)
    assert [figure for figure in re.findall(r"`(.*?)`", row) if figure not in printed] == []
