"""Printed values of the packaged cases."""

from collections.abc import Iterator

from rarely.validation.cases import Published, packaged_cases
from rarely.validation.reproduction.experiments import rerun, why_not_rerun
from rarely.validation.reproduction.printed_tables import Cell, Place
from rarely.validation.reproduction.solvers import Bench
from rarely.validation.sources import load_model
from rarely.validation.verdicts import Figure


def published_at(place: Place) -> Iterator[tuple[str, Published]]:
    for name, case in packaged_cases().items():
        yield from ((name, each) for each in case.published if each.source == place.source)


def estimates(place: Place, bench: Bench, approximation: str = "") -> Iterator[Cell]:
    for case, printed in published_at(place):
        method = printed.method.partition(",")[0]
        entry = f"{case}, {printed.quantity}, {method}"
        obstacle = "it is another paper's approximation" if printed.method == approximation else ""
        truth = bench.truth(case, printed.quantity)
        figure = Figure.printed(printed.value, printed.std_error)
        ours = rerun(bench, case, printed.quantity, method, figure)
        cell = Cell(entry, printed.value, truth, printed.std_error, obstacle)
        yield cell._replace(rerun=ours, not_rerun=why_not_rerun(case, method))


def plotted(_: Place, bench: Bench, case: str) -> Iterator[Cell]:
    """Estimates whose figures are lost with the picture."""
    for quantity in map(str, load_model(case).default_quantities()):
        ours, truth = rerun(bench, case, quantity, "plotted"), bench.truth(case, quantity)
        yield Cell(f"{case}, {quantity}", "plotted", truth, None, "it is only plotted", rerun=ours)


def exact_values(place: Place, bench: Bench) -> Iterator[Cell]:
    return place.cells(lambda case, row: {name: bench.truth(case, name) for name in row})
