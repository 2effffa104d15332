"""Each method for video, as a function that draws scores: cells lost in a frame period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import exp, floor, inf, log

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.video.multiplexer import VideoMultiplexer
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats
from rarely.reference.sampling.no_hits import unseen_share
from rarely.reference.sampling.sampler import Part, Reading, SetUp
from rarely.reference.sampling.step_limit import Stepping, Tally
from rarely.reference.sampling.weights import RARE, Moments, describe_weights, weighted_reading
from rarely.reference.video.fluid_queue import Alignment, Traces
from rarely.reference.video.selection import Selection, play_runs
from rarely.reference.video.strata import find_strata, sweeps
from rarely.reference.video.twist import find_twists, twisted_moments

Draw = Callable[[np.random.Generator, Alignment, Floats], int]
"""Fills an array with log scores, and returns its steps."""

_LONGEST_RUN = 10**9
"""Frames of all sources, some seconds of work for one sample."""


@dataclass(kw_only=True)
class Scores(Stepping):
    quantities: Sequence[Quantity]
    model: VideoMultiplexer
    traces: Traces
    fill: Draw
    is_plain: bool = False
    is_bounded: bool = False
    seldom: Sequence[Part] = ()
    """In cells a frame, and sightings in a sample."""
    most_steps: int = 0
    """Every sample ends."""

    def draw(self, rng: np.random.Generator, samples: int, most_steps: int) -> Tally:
        logs = np.zeros((4, samples))
        steps = self.fill(rng, Alignment.of(self.traces), logs[RARE])
        return Tally(Moments.of(logs), steps, 0)

    def estimate(self, tally: Tally) -> Reading:
        moments, offered = tally.moments, float(self.model.offered)
        if not moments.hits:
            # A run loses at most the peak's excess, in every frame.
            most = (self.model.peak - self.traces.served) / offered if self.is_plain else inf
            bound = most * unseen_share(moments.count)
            return Reading(0, bound / 2, interval=(0, bound), shortfalls=("no hits",))
        reading = weighted_reading(
            moments, has_finite_variance=self.is_bounded, checks_ratios=False
        )
        diagnostics = {} if self.is_plain else describe_weights(moments, has_ratios=False)
        unit = exp(min(-reading.log_scale, 700))
        parts = [Part(p.what, p.worth * unit, p.sightings * moments.count) for p in self.seldom]
        log_scale = reading.log_scale - log(offered)
        return replace(reading, log_scale=log_scale, parts=parts or None, diagnostics=diagnostics)


def _method(
    choose: Callable[[VideoMultiplexer, Traces, SetUp], Draw],
    *,
    is_plain: bool = False,
    is_bounded: bool = False,
) -> Callable[..., list[Scores]]:
    def prepare(
        model: VideoMultiplexer, quantities: Sequence[Quantity], set_up: SetUp
    ) -> list[Scores]:
        traces = Traces.of(model)
        sampler = Scores(
            quantities=quantities,
            model=model,
            traces=traces,
            fill=choose(model, traces, set_up),
            is_plain=is_plain,
            is_bounded=is_bounded,
        )
        return [sampler]

    return prepare


def _runs(model: VideoMultiplexer, traces: Traces, slack: int) -> Draw:
    if model.duration * model.count > _LONGEST_RUN:
        raise RefusalError("would play over 1e9 frames in one sample; use exponential-twist")
    selection = Selection.of(traces)
    return lambda rng, at, logs: play_runs(rng, traces, selection, at, at.order.copy(), slack, logs)


def _direct(model: VideoMultiplexer, traces: Traces, set_up: SetUp) -> Draw:
    return _runs(model, traces, -1)


def _load_selection(model: VideoMultiplexer, traces: Traces, set_up: SetUp) -> Draw:
    if (slack := model.peak - floor(traces.served) - 1) < 0:
        raise RefusalError("finds no overload within the precision of doubles")
    return _runs(model, traces, slack)


def exponential_twist(
    model: VideoMultiplexer, quantities: Sequence[Quantity], set_up: SetUp
) -> list[Scores]:
    traces = Traces.of(model)
    twists, seldom = find_twists(traces)

    def fill(rng: np.random.Generator, at: Alignment, logs: Floats) -> int:
        return twisted_moments(rng, traces, twists, at, twists.tilts.copy(), logs)

    sampler = Scores(quantities=quantities, model=model, traces=traces, fill=fill, seldom=seldom)
    return [sampler]


def _stratified(model: VideoMultiplexer, traces: Traces, set_up: SetUp) -> Draw:
    strata = find_strata(traces)
    return lambda rng, at, logs: sweeps(rng, traces, strata, at, logs)


direct = _method(_direct, is_plain=True, is_bounded=True)
load_selection = _method(_load_selection)
stratified = _method(_stratified, is_bounded=True)
