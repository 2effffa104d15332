"""Run any slice of the random models, with a line for each."""

import time
from contextlib import nullcontext
from fnmatch import fnmatch
from types import SimpleNamespace
from unittest.mock import patch

import click

from rarely.models.runtime import compiled
from rarely.validation.benchmarks.random_models import survey


@click.command(help=__doc__)
@click.argument("patterns", nargs=-1)
@click.option("--half", type=click.Choice(["tuning", "held-out", "both"]), default="tuning")
@click.option("--first", default=0, help="The number of the first model in each family.")
@click.option("--count", type=int, help="Models from each family; by default as in the survey.")
@click.option("--seconds", default=survey.SECONDS, help="The limit for each model.")
@click.option("--cpu-time", is_flag=True, help="Count those in CPU time, on a busy machine.")
@click.option("--rel-error", default=survey.REL_ERROR)
@click.option("--show", is_flag=True, help="Print the models, and simulate nothing.")
def main(
    patterns: tuple[str, ...],
    half: str,
    first: int,
    count: int | None,
    seconds: float,
    cpu_time: bool,
    rel_error: float,
    show: bool,
) -> None:
    families = [
        family
        for family in survey.FAMILIES
        if half in (family.half, "both") and any(fnmatch(family.name, p) for p in patterns or "*")
    ]
    if not families:
        known = ", ".join(f.name for f in survey.FAMILIES if half in (f.half, "both"))
        raise click.UsageError(f"no family matches; known: {known}")
    slices = [(f, range(first, first + (f.size if count is None else count))) for f in families]
    if show:
        for family, numbers in slices:
            for number in numbers:
                model, quantity, truth = family.problem(number)
                text = model.model_dump_json(exclude_none=True)
                print(f"{family.name} {number} {quantity} = {truth:.9g}\n{text}")
        return
    clocks = SimpleNamespace(perf_counter=time.thread_time, thread_time=time.thread_time)
    found = []
    with patch.object(compiled, "time", clocks) if cpu_time else nullcontext():
        for family, numbers in slices:
            for outcome in survey.outcomes([family], numbers, seconds, rel_error):
                print(outcome, flush=True)
                found.append(outcome)
    for measurement in survey.rates(found):
        print(measurement)


if __name__ == "__main__":
    main()
