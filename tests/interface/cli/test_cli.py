import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from click.testing import CliRunner

import rarely
from rarely.cli.commands import main
from support.networks import calls, network

RARELY = [sys.executable, "-m", "rarely"]


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def run_json(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        ("solve heegaard-1", "quantity method value decimal"),
        (
            "simulate heegaard-1 --seed 0",
            "quantity method value std_error interval samples cpu_seconds trusted warnings",
        ),
        (
            "compare heegaard-1 -q blocking:8 --samples 20 --seed 0",
            "quantity method value verdict efficiency",
        ),
        (
            "variance heegaard-model-1 --method bias --seed 0",
            "quantity method value relative_variance samples_needed stable_region",
        ),
        (
            "simulate tandem-30 --method sois1 --seed 0",
            "quantity mean_likelihood_ratio effective_samples tail_index exact_relative_variance",
        ),
        ("compare heegaard-parallel --samples 1e4 --seed 0", "quantity method value verdict"),
        ("cases", "name kind summary source published"),
        ("methods", "name kinds quantities options source"),
    ],
)
def test_json_has_the_promised_keys_and_tables_have_every_result(arguments, keys):
    answer = run_json(*arguments.split())
    assert (answer["format"], answer["version"]) == (1, rarely.__version__)
    assert answer.get("seed") == (0 if "--seed" in arguments else None)
    table = run(*arguments.split()).stdout
    assert answer["results"]
    for result in answer["results"]:
        assert set(keys.split()) <= result.keys()
        assert result[keys.split()[0]] in table


def test_infinity_is_a_string():
    answer = run_json("simulate", "heegaard-1", "--max-seconds", "1e-12")
    assert answer["results"][0]["std_error"] == "inf"
    answer = run_json("variance", "heegaard-model-1", "--method", "bias", "--set", "bias=20")
    assert answer["results"][0]["relative_variance"] == "inf"


def test_options_reach_the_method():
    arguments = "simulate heegaard-2.1 -q any-blocking --method direct --samples 999 --set length=8"
    assert "shorter" in " ".join(run_json(*arguments.split())["results"][0]["warnings"])


def test_an_approximation_is_labelled():
    assert "APPROXIMATION" in run("solve", "heegaard-1", "--method", "link-sum").stdout


def test_a_printed_case_is_a_model_file(tmp_path):
    for case in rarely.cases():
        path = tmp_path / case.path.name
        path.write_text(run("cases", case.name).stdout, "utf-8")
        copy, packaged = rarely.load_model(path), rarely.load_model(case.name)
        assert getattr(copy, "program", copy) == getattr(packaged, "program", packaged)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve missing.toml", "missing.toml: cannot be read"),
        ("solve hsu-optical --json", "rarely simulate hsu-optical"),
        ("solve heegaard-1 --digits 0", "digits: must be at least 1"),
        ("solve heegaard-1 --method kaufman-roberts", "needs a single link"),
        ("solve heegaard-1 --method link-sum -q any-blocking", "does not give any-blocking"),
        ("simulate heegaard-1 --method inverse-convolution -q utilisation", "does not give"),
        ("simulate heegaard-1 --samples many", "samples: must be a number"),
        ("simulate heegaard-1 --max-seconds nan", "max-seconds: must be a finite"),
        ("simulate heegaard-1 --set length", "KEY=VALUE"),
        ("compare heegaard-1 -q blocking:99", "unknown class '99'"),
        ("cases hsu", "unknown case"),
        ("solve \x1b[31m.toml", "\\x1b[31m.toml"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_no_output(arguments, message):
    result = run(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("verb", ["solve", "simulate", "compare"])
@pytest.mark.parametrize("name", ["[bold red]x[/]", "[/oops]", ":smile:", "視頻 {0}"])
def test_names_print_as_text(tmp_path, verb, name):
    path = tmp_path / "model.json"
    path.write_text(network({"a": 2}, calls("a", 1, name=name)).to_json(), "utf-8")
    effort = [] if verb == "solve" else ["--samples", 100]
    assert f"blocking:{name}" in run(verb, path, "-q", f"blocking:{name}", *effort).stdout


def test_output_survives_an_ascii_terminal():
    arguments = ["simulate", "heegaard-1", "-q", "blocking:1"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    output = subprocess.run([*RARELY, *arguments], env=environment, capture_output=True, check=True)
    assert b" +/- " in output.stdout


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic", "rich"}),
        (["simulate", "--help"], {"numpy", "pydantic", "rich"}),
        (["solve", "heegaard-1"], {"numba", "scipy", "mpmath"}),
        (["methods"], {"numba", "numpy"}),
    ],
)
def test_heavy_packages_load_only_when_used(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "rarely", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in loaded
    assert not loaded & unwanted


def test_a_terminal_shows_a_bar_and_ctrl_c_still_prints_the_result():
    screen, terminal = pty.openpty()
    arguments = ["simulate", "heegaard-2.1", "-q", "blocking:3", "--method=direct", "--json"]
    with subprocess.Popen(
        [*RARELY, *arguments, "--samples=1e12", "--max-seconds=200"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.close(terminal)
        shown = b""
        # The share of the time limit stays at 0 while the first chunk compiles.
        while not re.search(rb"direct[^%]*[ m][1-9]%", shown):
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        # A terminal that nobody reads fills up and blocks the bar. Linux ends it with an error.
        with suppress(OSError):
            while os.read(screen, 4096):
                pass
        output = process.communicate()[0]
    os.close(screen)
    (result,) = json.loads(output)["results"]
    assert b"%" in shown
    assert (process.returncode, result["stopped"]) == (0, "interrupted")
    assert result["samples"] > 0


@pytest.mark.slow
def test_an_installation_with_nowhere_to_cache_works():
    """numba is told to cache only in a folder that is not named."""
    settings = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-m", "rarely", "simulate", "video-synthetic-3", "--method=direct"]
    done = subprocess.run(
        [*command, "--samples=10"], env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0
    assert done.stderr.count("set NUMBA_CACHE_DIR") == done.stderr.count("compiling") == 1
