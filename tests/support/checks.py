"""Assertions with relative tolerances, and statistical ones with a stated false-alarm rate."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from scipy import stats

FALSE_ALARM = 1e-6
"""For one assertion. The suite makes about two thousand."""
Z = stats.norm.isf(FALSE_ALARM / 2)


def assert_close(actual, expected, rtol=1e-12):
    """Takes strings too, so that it works below the range of doubles."""
    actual, expected = Fraction(actual), Fraction(expected)
    error = abs(actual - expected) / expected if expected else actual
    assert error <= (Fraction(rtol) if expected else 0), f"relative error {float(error):.3g}"


def assert_estimates(estimate, truth, most_error):
    """The estimate is trusted, precise to `most_error`, and within Z standard errors."""
    truth = Decimal(truth)
    value, error = Decimal(estimate.decimal), Decimal(estimate.decimal_std_error)
    assert estimate.trusted, estimate
    assert error <= Decimal(most_error) * truth, estimate
    assert abs(value - truth) <= Decimal(Z) * error + truth / 10**12, f"{estimate} against {truth}"


def coverage_bounds(runs):
    """The fewest and most of `runs` true 95% intervals that can be expected to cover."""
    return stats.binom.interval(1 - FALSE_ALARM, runs, 0.95)


def assert_calibrated(estimates, truth):
    """Intervals cover 95% of the time, errors match the spread, and there is no bias."""
    runs = len(estimates)
    assert all(estimate.trusted for estimate in estimates)
    fewest, most = coverage_bounds(runs)
    assert fewest <= sum(e.interval[0] <= truth <= e.interval[1] for e in estimates) <= most
    variance = sum(e.std_error**2 for e in estimates) / runs
    low, high = stats.chi2.interval(1 - FALSE_ALARM, runs)
    assert low <= sum((e.value - truth) ** 2 for e in estimates) / variance <= high
    assert abs(sum(e.value for e in estimates) / runs - truth) <= Z * (variance / runs) ** 0.5


def untimed(report):
    return [replace(estimate, cpu_seconds=0) for estimate in report]
