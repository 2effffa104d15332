"""From a sampler's reading to the result that a user sees: interval, scale and warnings."""

import sys
from decimal import Decimal
from math import inf, isinf
from statistics import NormalDist

from rarely.models.decimals import scientific, wide_context
from rarely.models.kinds.markovian import largest_value
from rarely.models.quantity import Quantity
from rarely.models.results.values import Estimate, Stop
from rarely.reference.driver.prospects import GIVEN_UP
from rarely.reference.sampling.sampler import Reading

_CUT_SHORT = {
    "max-seconds": "stopped at the time limit (--max-seconds)",
    "interrupted": "interrupted: this is what had been gathered",
}


def no_samples(awaited: str) -> Reading:
    why = f"no sample was drawn: the run ended before {awaited}"
    return Reading(0, inf, interval=(0, inf), shortfalls=(why,))


def _interval(reading: Reading) -> tuple[float, float]:
    if reading.interval:
        return reading.interval
    if isinf(reading.degrees_of_freedom):
        quantile = NormalDist().inv_cdf(0.975)
    else:
        from scipy.special import stdtrit

        quantile = float(stdtrit(reading.degrees_of_freedom, 0.975))
    half_width = quantile * reading.std_error
    return max(0, reading.mean - half_width), reading.mean + half_width


def to_estimate(
    quantity: Quantity,
    method: str,
    reading: Reading,
    samples: int,
    cpu_seconds: float,
    stopped: Stop,
) -> Estimate:
    with wide_context():
        scale = Decimal(reading.log_scale).exp()
        error = scale * Decimal(reading.std_error)
        # A ratio of two estimates can pass 1; the probability that it estimates cannot.
        value, low, high = (
            min(scale * Decimal(number), Decimal(largest_value(quantity)))
            for number in (reading.mean, *_interval(reading))
        )
    distrust = (*reading.shortfalls, *reading.doubts)
    notes = [_CUT_SHORT[stopped]] if stopped in _CUT_SHORT and GIVEN_UP not in distrust else []
    if 0 < min(value or error, error) < Decimal(sys.float_info.min):
        notes.append("below the range of doubles: read the decimal fields")
    elif value.is_finite() and value > Decimal(sys.float_info.max):
        notes.append("above the range of doubles: read the decimal fields")
    return Estimate(
        quantity=str(quantity),
        method=method,
        value=float(value),
        std_error=float(error),
        interval=(float(low), float(high)),
        decimal=scientific(value, 15),
        decimal_std_error=scientific(error, 15),
        decimal_interval=(scientific(low, 15), scientific(high, 15)),
        samples=samples,
        cpu_seconds=cpu_seconds,
        stopped=stopped,
        trusted=not distrust,
        warnings=(*distrust, *notes),
        checks=reading.checks,
        checks_not_run=reading.checks_not_run,
        holds=None,
        **reading.diagnostics,
    )
