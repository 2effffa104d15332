"""The command line. It imports only click until a verb runs, so that `--help` is quick."""

import sys
from typing import Any

import click

from rarely.cli import options as shared
from rarely.cli import paper_commands, status
from rarely.models.text import noting_inputs


def _with_instance(given: dict[str, Any]) -> dict[str, Any]:
    """--const and --properties go with the model, where the verb takes one."""
    if "model" in given:
        constants, properties = given.pop("constants", ()), given.pop("properties", None)
        if constants or properties:
            from rarely.validation.sources import instance

            given["model"] = instance(given["model"], constants, properties)
    return given


def _run(verb: str, as_json: bool, *, shows_progress: bool = True, **arguments: Any) -> None:
    """Call the function behind a verb. Options that were not given keep its defaults."""
    given = {name: value for name, value in arguments.items() if value not in (None, {})}
    import rarely
    from rarely.cli import terminal

    table = terminal.GrowingTable() if verb == "compare" and not as_json else None
    with noting_inputs(), terminal.reporting(prints_meanwhile=bool(table)) as progress:
        extra: dict[str, Any] = {"progress": progress} if shows_progress else {}
        extra |= {"on_row": table.add} if table else {}
        report = getattr(rarely, verb)(**_with_instance(given), **extra)
    if table:
        table.finish(report)
    else:
        terminal.print_report(report, as_json)
    sys.exit(status.OF_VERDICT[report.verdict])


@click.group(
    cls=status.Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="rarely", message="rarely %(version)s")
def main() -> None:
    """Is this tiny probability right? Solve it exactly, simulate it, and compare.

    MODEL is a TOML, JSON or PRISM file, or a name from `rarely cases`. Start with:

    \b
      rarely compare heegaard-3.1 --quantity blocking:23

    Exit status: 0 done, 1 a check failed, 2 bad input, a refusal or trouble with a file,
    3 inconclusive, 70 a fault in rarely.
    """


@main.command()
@shared.question
@click.option(
    "--method", metavar="M", help="The one that --set is for. Default: custom, your rule."
)
@shared.settings
@shared.effort(usual_error=0.001, usual_seconds="3 for each method, or 1.5 if many apply")
@click.option(
    "--processes", metavar="N", help="Simulators to run at once. Default: 2, or 1 with --workers."
)
@shared.limits
@shared.plot
@shared.force
@shared.as_json
def compare(**arguments: Any) -> None:
    """Hold every method against the exact value.

    Shows the exact value of MODEL, every estimate and approximation that applies, and any
    published figure, each with a verdict. The time limit is for each simulator. Exits 1 only when
    a trusted estimate of ours contradicts the exact value.

    \b
      rarely compare heegaard-3.1 --quantity blocking:23
    """
    if arguments["processes"] is None and arguments["workers"] is None:
        arguments["processes"] = 2
    _run("compare", **arguments)


@main.command()
@shared.question
@click.option("--digits", metavar="N", help="Up to 1000. Default: 13, or 12 for a Markov chain.")
@shared.method
@shared.limits
@shared.as_json
def solve(**arguments: Any) -> None:
    """Compute exact values.

    MODEL is a file or a packaged case. One that is too large is refused at once, with its size.
    An approximation is used only if --method names it.

    \b
      rarely solve heegaard-1 --quantity blocking:8 --digits 50
    """
    _run("solve", **arguments)


@main.command()
@shared.question
@shared.method
@shared.settings
@shared.effort(usual_error=0.01, usual_seconds="60, 600 with --rel-error, none with --samples")
@click.option("--checkpoint", metavar="FILE", help="Save the run here as it goes, or resume it.")
@shared.as_json
def simulate(**arguments: Any) -> None:
    """Estimate values, with 95% intervals.

    MODEL is a file or a packaged case. Each estimate says whether it can be trusted. Ctrl-C
    prints what has been gathered.

    \b
      rarely simulate hsu-optical --quantity blocking:r11-c1 --rel-error 0.005
    """
    _run("simulate", **arguments)


@main.command()
@shared.question
@click.option("--method", metavar="M", required=True, help="A simulator of `rarely methods`.")
@shared.settings
@click.option("--rel-error", metavar="E", help="Count the samples that this needs. Default: 0.01.")
@click.option(
    "--scan/--no-scan",
    default=None,
    help="Find the stable region and the best value of a rule's one parameter. Default: for "
    "chains of up to 2,000 states.",
)
@click.option(
    "--over",
    metavar="NAME=A:B",
    help="Fit the growth over a field or constant: level=10:100[:STEP].",
)
@click.option("--seed", metavar="N", help="For a method that tunes itself, as in simulate.")
@shared.limits
@shared.plot
@shared.force
@shared.as_json
def variance(**arguments: Any) -> None:
    """Compute a simulator's variance exactly.

    Solves for the variance of one sample of a method on MODEL, which may be infinite, and for the
    samples and steps that it needs. Nothing is sampled but a method's own tuning.

    \b
      rarely variance heegaard-model-1 --quantity overflow --method bias --set bias=20
    """
    _run("variance", **arguments)


@main.command()
@shared.question
@click.option(
    "--target", metavar="P", help="For a loss network: the most that each quantity may be."
)
@click.option(
    "--responses", metavar="R", help="For queues: exact, simulated, or auto (the default)."
)
@click.option("--samples", metavar="N", help="Cycles for each node of a network. Default: 10000.")
@click.option("--fresh", metavar="M", help="Points of a design that get new traces. Default: 20.")
@shared.plot
@click.option("-o", "--output", metavar="FILE", help="Write the planned model to a .json file.")
@shared.force
@click.option("--rel-error", metavar="E", help="Of an estimate near the target. Default: 0.02.")
@shared.search_time
@shared.seed
@shared.workers
@shared.limits
@shared.as_json
def plan(**arguments: Any) -> None:
    """Find the smallest capacities, or the cheapest servers.

    For a loss network, each step towards --target is confirmed exactly, or else by simulation. For
    a network of queues with a cost, response surfaces lead to the best rates and buffers.

    \b
      rarely plan heegaard-2.1 --target 1e-6 --output planned.json
      rarely plan hsu-software --responses simulated --plot surface.png
    """
    _run("plan", **arguments)


@main.command()
@click.argument("model")
@click.option("-q", "--quantity", metavar="Q", help="Default: the model's own, if it has just one.")
@shared.instance
@click.option("--method", metavar="M", required=True, help="A simulator of `rarely methods`.")
@click.option(
    "--vary",
    metavar="KEY[=START:END]",
    multiple=True,
    help="A numeric option to tune; may be repeated. Default: those with a usual range.",
)
@shared.settings
@click.option(
    "--tuner", metavar="T", help="line (the default for one option), annealing or sa-issc."
)
@click.option("--cost", metavar="C", help="variance (the default), or work: that times CPU time.")
@click.option("--samples", metavar="N", help="Of each short run. Default: 2000.")
@click.option(
    "--levels",
    metavar="N",
    help="The values tried along a line (32), or at a temperature of sa-issc (15).",
)
@click.option(
    "--cooling", metavar="F", help="Multiplies the temperature. Default: 0.7, or 0.85 for sa-issc."
)
@click.option("--threshold", metavar="P", help="Rule out a run whose estimate is below this.")
@click.option("-o", "--output", metavar="FILE", help="Write the trace of all runs to a .csv file.")
@shared.plot
@shared.force
@shared.search_time
@shared.seed
@shared.as_json
def tune(**arguments: Any) -> None:
    """Find a simulator's best numeric options.

    Searches by short runs for the least variance, and confirms the result by a longer one. Exits 3
    if that is not trusted, or the search was cut short.

    \b
      rarely tune dt-geo-20 --method dynamic --output trace.csv
    """
    _run("tune", **arguments)


@main.command()
@shared.fluid
@click.option("--duration", metavar="T", required=True, help="In the model's unit of time.")
@click.option("--start", metavar="S", help="empty, or equilibrium with the average 1% too high.")
@click.option("--step", metavar="H", help="The longest. Default: about one service time.")
@click.option("--runs", metavar="N", help="Also show the mean of N packet runs.")
@shared.seed
@shared.as_json
def trajectory(**arguments: Any) -> None:
    """Follow a fluid model of TCP and RED through time.

    \b
      rarely trajectory lassila-red --duration 5 --runs 50 --plot course.png
    """
    _run("trajectory", **arguments)


@main.command()
@shared.fluid
@click.option(
    "--vary",
    metavar="FIELD=START:END",
    multiple=True,
    help="Give it twice, for a map of two fields.",
)
@click.option("--levels", metavar="N", help="The values of each field in a map. Default: 21.")
@shared.as_json
def stability(**arguments: Any) -> None:
    """Tell whether a fluid model of TCP and RED comes to rest.

    \b
      rarely stability lassila-red --vary count=5:60 --vary round_trip=0.02:0.18 --plot map.png
    """
    _run("stability", **arguments)


@main.command()
@click.argument("output", required=False)
@click.option("--template", is_flag=True, help="Write a results file to fill in, not the suite.")
@shared.filters
@shared.force
@shared.as_json
def vectors(**arguments: Any) -> None:
    """Write test cases with exact values, for any language.

    OUTPUT is a .json or .csv file, or a folder for both and the schema. Without it they are listed.

    \b
      rarely vectors suite
      rarely vectors --kind queue --at-most 1e-9 --template results.csv
    """
    _run("vectors", shows_progress=False, **arguments)


@main.command()
@click.argument("results", required=False)
@click.option("--alpha", metavar="A", help="The chance of any false alarm. Default: 0.001.")
@click.option("--rtol", metavar="R", help="For an answer without an error. Default: 1e-6.")
@click.option("--tolerance", metavar="B", help="A pass must rule out this relative bias, as 0.02.")
@click.option("--allow-skips", is_flag=True, help="Exit 0 if all that was not skipped passed.")
@click.option("--junit", metavar="FILE", help="Also write the verdicts as JUnit XML.")
@click.option("-o", "--output", metavar="FILE", help="Also write them to a .csv or .json file.")
@click.option(
    "--run", metavar="COMMAND", help="Ask this program. Options from here to --timeout need it."
)
@click.option(
    "--case",
    "cases",
    metavar="CASE",
    multiple=True,
    help="A vector, packaged case or model file to ask about, or a pattern such as 'erlang-*'; may "
    "be repeated. Default: the vectors.",
)
@shared.filters
@click.option("--replications", metavar="N", help="Requests for each case. Default: 30.")
@shared.seed
@click.option("--timeout", metavar="S", type=float, help="For each case. Default: 60 seconds.")
@click.option(
    "--method",
    metavar="M",
    help="Hold the errors against this rule's exact variance, given a column samples. Default "
    "with --set: custom.",
)
@shared.settings
@shared.instance
@shared.limits
@shared.as_json
def check(**arguments: Any) -> None:
    """Judge another implementation.

    RESULTS is CSV, JSON, JSON Lines or .xlsx. A row has case (a vector's id, a packaged case or a
    model file), quantity and estimate; and std_error, or low, high and confidence, or for a solver
    neither. Repeated rows are replications. For a model that rarely lacks, give its true value in
    the column expected. A PRISM model's constants go in the column constants.

    With --run, a program reads JSON lines with case, quantity, seed and model, and writes one such
    row for each. No shell is used.

    \b
      rarely check results.csv
      rarely check --run ./my-simulator --kind queue --quantity overflow
    """
    _run("check", **arguments)


@main.command()
@click.argument("model")
@click.option("--to", metavar="LANGUAGE", help="prism, the default.")
@click.option("-q", "--quantity", metavar="Q", help="Default: the first of the model's own.")
@shared.instance
@click.option("-o", "--output", metavar="FILE", help="Write here, and the property as .props.")
@shared.force
@shared.as_json
def export(**arguments: Any) -> None:
    """Write a model and its property for PRISM or Storm.

    \b
      rarely export tandem-30 --to prism --output tandem.prism
    """
    _run("export", shows_progress=False, **arguments)


@main.command()
@click.argument("name", required=False)
@shared.as_json
def cases(**arguments: Any) -> None:
    """List the packaged cases.

    With a NAME, print that case's model file, to start your own from:

    \b
      rarely cases heegaard-1 > mine.toml
    """
    _run("cases", shows_progress=False, **arguments)


@main.command()
@shared.as_json
def methods(**arguments: Any) -> None:
    """List the methods, with their needs and options."""
    _run("methods", shows_progress=False, **arguments)


for _command in paper_commands.commands(_run):
    main.add_command(_command)
