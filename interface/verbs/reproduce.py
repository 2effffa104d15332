"""The function behind `rarely reproduce`."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor

from rarely.analytic.request import Request
from rarely.models.errors import InputError, unknown
from rarely.models.results.reproductions import Reproduction
from rarely.models.results.values import Verdict
from rarely.models.runtime.calls import public
from rarely.models.runtime.effort import Effort, Seed
from rarely.models.runtime.progress import COMPILING, Progress, silent
from rarely.reference.driver.cluster import spread
from rarely.validation.reproduction.printed_tables import PAPERS, Place, places_of
from rarely.views.output_files import File, Outputs, need_matplotlib
from rarely.views.report import Report

Names = str | Iterable[str] | None

_COVERAGE = "coverage"


def _listed(names: Names) -> list[str]:
    return [str(name).lower() for name in ([names] if isinstance(names, str) else names or ())]


def _is_at(place: Place, name: str) -> bool:
    """Both "table G.3" and "G.3" name that table, and "table 3" also "tables 3 and 4"."""
    sort, *numbers = place.place.lower().replace(" and ", " ").split()
    return any(name in (number, f"{sort.removesuffix('s')} {number}") for number in numbers)


def _chosen(papers: Sequence[str], names: Sequence[str]) -> list[Place]:
    for name in papers:
        if not (name and any(paper.startswith(name) for paper in PAPERS)):
            raise InputError(unknown("paper", name, PAPERS))
    places = [
        place
        for paper in PAPERS
        if not papers or paper.startswith(tuple(papers))
        for place in places_of(paper)
    ]
    for name in names:
        if name != _COVERAGE and not any(_is_at(place, name) for place in places):
            raise InputError(unknown("place", name, [p.place for p in places] + [_COVERAGE]))
    return [place for place in places if not names or any(_is_at(place, n) for n in names)]


def _recompute(
    places: Sequence[Place], covers: bool, is_full: bool, effort: Effort, progress: Progress
) -> Iterator[Reproduction]:
    from rarely.models.runtime.compiled import announcing_compilation  # loads numba
    from rarely.validation.reproduction import coverage
    from rarely.validation.reproduction.running import recompute
    from rarely.validation.reproduction.solvers import Bench

    pairings = coverage.pairings() if covers else []
    label, done = "", 0

    def report(activity: str = "", _: float = 0) -> None:
        progress(activity if activity == COMPILING else label, done / (len(places) + len(pairings)))

    bench = Bench(is_full, effort, Request(progress=report))
    with announcing_compilation(report):
        for place in places:
            label = place.source
            report()
            yield from list(recompute(place, bench))
            done += 1
        for method, trial in pairings:
            label = f"coverage of {method.name}"
            yield coverage.measure(method, trial, bench)
            done += 1


@public
def reproduce(
    papers: Names = None,
    places: Names = None,
    *,
    full: bool = False,
    report: File | None = None,
    force: bool = False,
    seed: Seed | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Report[Reproduction]:
    """The papers' printed tables and examples, beside our values.

    An estimate also gets a `rerun` of the paper's own method; long ones come from a record. The
    `verdict` is "fail" only if a value of ours has moved from its record, whatever the papers
    print.

    papers: of "heegaard", "devetsikiotis", "tandem", "hsu" and "lassila"; by default all.
    places: such as "G.3" or "example 3.1"; by default all.
    full: make the long runs too, simulate for longer, and add the "coverage" of every simulator's
        intervals.
    report, force: a file for one HTML page, and whether to replace one that exists.
    seed, workers, executor, scheduler, progress: as in `simulate`.

    >>> import rarely
    >>> print(rarely.reproduce("heegaard", "example 3.1")[0].verdict)
    agrees
    """
    titles, names = _listed(papers), _listed(places)
    chosen, files = _chosen(titles, names), Outputs(report, ".html", None, force)
    if files.data:
        need_matplotlib("a report")
    covers = _COVERAGE in names or (full and not titles and not names)
    effort = Effort.read(seed=seed, workers=workers)
    results, notes = [], []
    with spread(effort, executor, scheduler) as effort:
        try:
            for result in _recompute(chosen, covers, full, effort, progress or silent):
                results.append(result)  # one by one, so that Ctrl-C keeps them
        except KeyboardInterrupt:
            if not results:
                raise
            notes.append("interrupted: the remaining places were not recomputed")
    moves = {result.moved for result in results}
    is_open = None in moves or notes
    verdict: Verdict = "fail" if True in moves else "inconclusive" if is_open else "pass"
    found = Report("reproduce", tuple(results), None, effort.seed, verdict, tuple(notes))
    if files.data:
        from rarely.views.web_page import page

        files.write(found, page(found))
    return found
