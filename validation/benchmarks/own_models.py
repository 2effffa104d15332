"""What users bring: models in the PRISM language beside C loops, and rules beside built-in ones."""

import time
from collections.abc import Callable, Iterator
from functools import partial

from rarely.models.base import Model
from rarely.models.kinds.prism_model import PrismModel
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.reference.markov import methods
from rarely.reference.markov.cycles import Cycles
from rarely.reference.sampling.sampler import SetUp
from rarely.validation.benchmarks import c_loops
from rarely.validation.benchmarks.measuring import Measurement, case

_EVENTS, _ROUNDS = 10**7, 5
_SET_UP = SetUp(1)

_QUEUE = """ctmc
module queue
  jobs : [0..{capacity}];
  [] jobs < {capacity} -> {arrival} : (jobs' = jobs + 1);
  [] jobs > 0 -> {service} : (jobs' = jobs - 1);
endmodule
"""
_TANDEM = """ctmc
module tandem
  x : int init 1;
  y : int;
  [] true -> {} : (x' = x + 1);
  [] x > 0 -> {} : (x' = x - 1) & (y' = y + 1);
  [] y > 0 -> {} : (y' = y - 1);
endmodule
"""
_ENZYMES = """ctmc
module enzymes
  substrate : [0..100] init 50;
  product : [0..100] init 50;
  first : [0..1];
  second : [0..1];
  [] first = 0 -> substrate : (first' = 1) & (substrate' = substrate - 1);
  [] first = 1 -> 1 : (first' = 0) & (substrate' = substrate + 1)
              + 0.1 : (first' = 0) & (product' = product + 1);
  [] second = 0 -> product : (second' = 1) & (product' = product - 1);
  [] second = 1 -> 1 : (second' = 0) & (product' = product + 1)
               + 0.1 : (second' = 0) & (substrate' = substrate + 1);
endmodule
"""

Run = Callable[[], float]
"""Simulates, and gives the number of events."""


def _ours(prepare: methods.Prepare, model: Model, quantity: str, **options: object) -> Run:
    (sampler,) = prepare(model, model.quantities(quantity), _SET_UP, max_steps=10**8, **options)
    return partial(_draw_events, sampler)


def _draw_events(sampler: Cycles) -> float:
    rng, events = _SET_UP.rng(), 0.0
    while events < _EVENTS:
        events += sampler.run(rng, sampler.chunk_size, None).steps
    return events


def _loop(loop: Callable[[int], float]) -> Run:
    def run() -> float:
        loop(_EVENTS)
        return _EVENTS

    return run


def _rate(run: Run) -> float:
    start = time.thread_time()
    return run() / (time.thread_time() - start)


def _race(what: str, ours: Run, other: Run, target: float) -> Measurement:
    rounds = [(_rate(ours), _rate(other)) for _ in range(_ROUNDS)]
    our_rate, rate = map(max, zip(*rounds, strict=True))
    detail = f"{our_rate:.2g} events a second against {rate:.2g}"
    return Measurement(what, our_rate / rate, "times", detail, target)


def event_rates() -> Iterator[Measurement]:
    queue, tandem = case("dt-mm1", Queue), case("tandem-30", QueueNetwork)
    (node,), (first, second) = queue.network.nodes, tandem.nodes
    rates = {"arrival": node.arrival_rate, "service": node.service_rate}
    for name, source, quantity, loop in (
        (
            "M/M/1/101",
            _QUEUE.format(capacity=queue.capacity, **rates),
            f"S=? [ jobs={queue.capacity} ]",
            partial(c_loops.queue_loss, queue),
        ),
        (
            "tandem-30",
            _TANDEM.format(first.arrival_rate, first.service_rate, second.service_rate),
            f"P=? [ x+y>0 U x+y={tandem.level} ]",
            partial(c_loops.tandem_overflow, tandem),
        ),
        (
            "two enzymes",
            _ENZYMES,
            "P=? [ F<=100 product<=40 ]",
            partial(c_loops.enzyme_depletion, 50, 40, 100.0),
        ),
    ):
        ours = _ours(methods.direct, PrismModel(source=source), quantity)
        yield _race(f"{name} in PRISM, over the C loop", ours, _loop(loop), 0.3)
    # Too large to list, so that the expression is evaluated as the paths go.
    large = tandem.replace(level=600)
    built_in = _ours(methods.swap, large, "overflow")
    ratio = min(first.service_rate, second.service_rate) / first.arrival_rate
    total = "+".join(node.name for node in tandem.nodes)
    own = _ours(methods.custom, large, "overflow", importance=f"pow({ratio}, {total} - level/2)")
    yield _race("an importance expression, over swap", own, built_in, 0.5)
