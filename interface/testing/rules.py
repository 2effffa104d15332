"""Assertions on a biasing rule's exact variance. They draw no samples, so they never flicker."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from rarely.models.decimals import scientific, to_decimal, wide_context
from rarely.models.fields import Number, checked, non_negative
from rarely.models.results.variances import Variance
from rarely.validation.sources import ModelSource, Quantities
from rarely.verbs.variance import variance


def _require(
    model: ModelSource,
    quantities: Quantities,
    method: str,
    options: Mapping[str, object],
    bound: Decimal | None,
) -> Variance:
    __tracebackhide__ = True
    report = variance(model, quantities, method=method, options=options, scan=False, seed=0)
    for found in report:
        exact = Decimal(found.decimal_relative_variance)
        if exact.is_infinite():
            raise AssertionError(f"{found.quantity}: the variance is infinite\n{report}")
        if bound is not None and exact > bound:
            raise AssertionError(
                f"{found.quantity}: the relative variance is {scientific(exact, 4)}, above "
                f"{float(bound):g}\n{report}"
            )
    return max(report, key=lambda found: Decimal(found.decimal_relative_variance))


def assert_finite_variance(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    method: str = "custom",
    options: Mapping[str, object] | None = None,
    **own: Any,
) -> Variance:
    """Assert that a rule's exact variance is finite, and return the result with the largest.

    A failure names the cycle that makes the variance infinite.

    model, quantities, method, options: as in `rarely.variance`.
    own: options as keywords: `rule=` or `importance=`, with `parameter=` if it has one.

    >>> from rarely.testing import assert_finite_variance
    >>> f"{assert_finite_variance('tandem-30', method='swap').relative_variance:.2e}"
    '7.16e+05'
    """
    __tracebackhide__ = True
    return _require(model, quantities, method, {**(options or {}), **own}, None)


def assert_efficient(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    at_most: Number,
    method: str = "custom",
    options: Mapping[str, object] | None = None,
    **own: Any,
) -> Variance:
    """Assert that a rule's exact relative variance is within a bound.

    A failure names the moves that carry the variance.

    at_most: the bound. An error of 1% then takes at most 10,000 times that many samples.
    model, quantities, method, options, own: as in `assert_finite_variance`.

    >>> from rarely.testing import assert_efficient
    >>> assert_efficient("heegaard-model-1", at_most=1, importance="pow(20/3, queue)").method
    'custom'
    """
    __tracebackhide__ = True
    with wide_context():
        bound = to_decimal(checked("at_most", non_negative, at_most))
    return _require(model, quantities, method, {**(options or {}), **own}, bound)
