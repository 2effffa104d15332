"""The verbs that write data and pictures."""

import csv
import json

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import rarely
from rarely.cli.commands import main


@pytest.mark.parametrize(
    ("arguments", "columns", "label"),
    [
        (
            "trajectory lassila-rio --duration 0.1 --runs 2",
            "time in-queue packets:queue",
            "rate:assured",
        ),
        ("stability lassila-red --form quasi-stationary", "a11 critical_gain", "-b12 b21"),
        (
            "stability lassila-red --vary count=10:40 --vary round_trip=0.05:0.15 --levels 3",
            "count round_trip growth",
            "no equilibrium",
        ),
        (
            "tune dt-geo-10 --method dynamic --vary arrival --levels 4 --seed 1",
            "arrival update",
            "chosen",
        ),
    ],
)
def test_data_a_picture_and_json(arguments, columns, label, tmp_path):
    data, picture = tmp_path / "data.csv", tmp_path / "picture.svg"
    command = [*arguments.split(), "--output", str(data), "--plot", str(picture)]
    result = CliRunner().invoke(main, [*command, "--json"], catch_exceptions=False)
    assert len(json.loads(result.stdout)["results"]) == 1
    with data.open() as file:
        assert set(columns.split()) <= next(csv.DictReader(file)).keys()
    assert label in picture.read_text()
    assert "--force replaces it" in CliRunner().invoke(main, command).stderr
    assert "──" in CliRunner().invoke(main, arguments.split(), catch_exceptions=False).stdout


def test_a_plot_without_matplotlib_is_refused_before_the_work(monkeypatch, tmp_path):
    monkeypatch.setattr("rarely.views.output_files.find_spec", lambda name: None)
    result = CliRunner().invoke(main, ["plan", "hsu-software", "--plot", str(tmp_path / "a.png")])
    assert (result.exit_code, "pip install matplotlib" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "labels"),
    [
        ("compare queue-v02 --samples 1000", ["direct", "95% intervals"]),
        (
            "variance heegaard-model-1 -q overflow --method bias",
            ["finite variance", "best", "asked: set by the state"],
        ),
        (
            "variance tandem-30 --method swap",
            ["relative error", "asked: 7.16e+9 samples"],
        ),
        ("variance heegaard-model-1 -q overflow --method bias --set bias=20 --no-scan", ["is inf"]),
    ],
)
def test_a_picture_beside_a_table(arguments, labels, tmp_path):
    picture = tmp_path / "picture.svg"
    command = [*arguments.split(), "--seed", "1", "--plot", str(picture)]
    assert "──" in CliRunner().invoke(main, command, catch_exceptions=False).stdout
    assert [label for label in labels if label not in picture.read_text()] == []
    assert "--force replaces it" in CliRunner().invoke(main, command).stderr


@pytest.mark.parametrize(
    ("method", "options", "asked", "height"),
    [
        ("bias", {"bias": 20}, 20, float("inf")),
        (
            "custom",
            {"importance": "pow(parameter, queue)", "parameter": 20 / 3},
            20 / 3,
            3 / 17,
        ),
    ],
)
def test_a_scan_marks_the_value_that_was_asked_about(method, options, asked, height):
    axes = Figure().subplots()
    rarely.variance("heegaard-model-1", "overflow", method=method, options=options, plot=axes)
    (dot,) = (line for line in axes.lines if line.get_marker() == "o")
    assert dot.get_xydata().tolist() == [pytest.approx([asked, height], rel=1e-6)]
    assert axes.get_xlim()[0] < asked < axes.get_xlim()[1]
