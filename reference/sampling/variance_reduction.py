"""Variance reduction for independent samples: Heegaard (1998), sections 2.5, 2.6 and example 3.1.

A `Response` takes uniform numbers, a row for each sample, and returns a number for each row. Only
importance sampling makes a rare event less rare; the others sharpen what is seen anyway.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from math import inf, isfinite, log, sqrt
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rarely.models.decimals import scientific, wide_context
from rarely.models.errors import InputError, RefusalError
from rarely.models.fields import checked, whole_number
from rarely.models.runtime.clocks import thread_seconds
from rarely.models.runtime.compiled import Floats
from rarely.models.runtime.effort import Seed, read_seed
from rarely.reference.sampling.weights import MIN_CARRIERS, Moments

Response = Callable[[Floats], ArrayLike]

_MAX_NUMBERS = 10**8
_HARMLESS = 0.01
"""A bias of this share of the standard error."""


@dataclass(frozen=True)
class SampleMean:
    """An estimate from independent samples.

    value, std_error: the estimate and its standard error.
    decimal, decimal_std_error: the same as text, which holds below 1e-308.
    samples, cpu_seconds: what it took.
    trusted: false if too few of the samples carry the variance for the error to be reliable.
    mean_likelihood_ratio, effective_samples, tail_index: of the weights, if there are any.

    >>> from rarely.variance_reduction import plain
    >>> plain(lambda u: u < 1e-9, 1000, seed=1).trusted
    False
    """

    value: float
    std_error: float
    samples: int
    cpu_seconds: float
    trusted: bool
    mean_likelihood_ratio: float | None = None
    effective_samples: float | None = None
    tail_index: float | None = None
    decimal: str = ""
    decimal_std_error: str = ""

    @property
    def efficiency(self) -> float:
        """1 / (CPU seconds * variance): eq. 2.11."""
        cost = self.cpu_seconds * self.std_error**2
        return 1 / cost if cost else inf


class _Experiment:
    def __init__(self, samples: int, dimensions: int, seed: Seed | None) -> None:
        columns = checked("dimensions", whole_number, dimensions, 1, _MAX_NUMBERS // 2)
        self.shape = checked("samples", whole_number, samples, 2, _MAX_NUMBERS // columns), columns
        self.rng, self._start = np.random.default_rng(read_seed(seed)), thread_seconds()

    def uniforms(self) -> Floats:
        return self.rng.random(self.shape)

    def values(self, response: Response, inputs: Floats) -> Floats:
        # A copy, so that a response that writes to its argument cannot spoil the next one's.
        values = np.asarray(response(inputs.copy()), dtype=np.float64)
        if values.shape not in ((len(inputs),), (len(inputs), 1)) or not np.isfinite(values).all():
            raise InputError("a response must return one finite number for each sample")
        return values.ravel()

    def mean(self, values: Floats, fitted: int = 0, log_unit: float = 0) -> SampleMean:
        """Eqs. 2.2 and 2.3, after `fitted` coefficients were taken from the same samples."""
        count, deviations = len(values), values - values.mean()
        scale = float(np.abs(deviations).max()) if values.min() < values.max() else 0.0
        squares = (deviations / scale) ** 2 if scale else np.zeros(count)
        error = scale * sqrt(squares.sum() / (count * (count - 1 - fitted)))
        trusted = bool(scale and squares.sum() ** 2 >= MIN_CARRIERS * (squares**2).sum())
        seconds = thread_seconds() - self._start
        with wide_context():
            unit = Decimal(log_unit).exp()
            mean, spread = (unit * Decimal(x) for x in (values.mean(), error if scale else inf))
        texts = scientific(mean, 17), scientific(spread, 17)
        result = SampleMean(float(mean), float(spread), count, seconds, trusted)
        return replace(result, decimal=texts[0], decimal_std_error=texts[1])


def plain(
    response: Response, samples: int, *, dimensions: int = 1, seed: Seed | None = None
) -> SampleMean:
    """The mean of a response, to compare the other methods with.

    response: takes an array of uniform numbers with a row for each sample, and returns a number for
        each row.
    samples, dimensions: the rows and the columns of that array.
    seed: a whole number, or a numpy Generator or SeedSequence.

    >>> from rarely.variance_reduction import plain
    >>> round(plain(lambda u: u**2, 10_000, seed=1).std_error, 4)
    0.003
    """
    run = _Experiment(samples, dimensions, seed)
    return run.mean(run.values(response, run.uniforms()))


def antithetic(
    response: Response, samples: int, *, dimensions: int = 1, seed: Seed | None = None
) -> SampleMean:
    """A sample is the mean of the response at u and at 1 - u. It helps if that is monotone.

    response, samples, dimensions, seed: as in `plain`.

    >>> from rarely.variance_reduction import antithetic
    >>> round(antithetic(lambda u: u**2, 10_000, seed=1).std_error, 4)
    0.0007
    """
    run = _Experiment(samples, dimensions, seed)
    uniforms = run.uniforms()
    return run.mean((run.values(response, uniforms) + run.values(response, 1 - uniforms)) / 2)


def common_random_numbers(
    first: Response,
    second: Response,
    samples: int,
    *,
    dimensions: int = 1,
    seed: Seed | None = None,
) -> SampleMean:
    """The difference of two means, with both responses fed the same numbers.

    first, second: responses. The second's mean is taken from the first's.
    samples, dimensions, seed: as in `plain`.

    >>> from rarely.variance_reduction import common_random_numbers
    >>> round(common_random_numbers(lambda u: u < 0.51, lambda u: u < 0.5, 10_000, seed=1).value, 2)
    0.01
    """
    run = _Experiment(samples, dimensions, seed)
    uniforms = run.uniforms()
    return run.mean(run.values(first, uniforms) - run.values(second, uniforms))


def conditional(
    condition: Response,
    expectation: Response,
    samples: int,
    *,
    dimensions: int = 1,
    seed: Seed | None = None,
) -> SampleMean:
    """The mean of a conditional expectation that is known: Heegaard (1998), eq. 2.12.

    condition: a response that draws what is conditioned on.
    expectation: the mean given each such draw.
    samples, dimensions, seed: as in `plain`.

    >>> from rarely.variance_reduction import conditional
    >>> round(conditional(lambda u: u, lambda p: p**10, 10**5, seed=1).value, 2)  # ten heads
    0.09
    """
    return plain(
        lambda uniforms: expectation(np.asarray(condition(uniforms))),
        samples,
        dimensions=dimensions,
        seed=seed,
    )


def decomposition(
    parts: Sequence[tuple[float, Response]],
    samples: int,
    *,
    dimensions: int = 1,
    seed: Seed | None = None,
) -> SampleMean:
    """A sum over sub-models of a known factor times a simulated mean: Heegaard (1998), eq. 2.16.

    parts: pairs of a factor and a response. In example 2.3 they are the probability that x users
        are active, and the loss among x users. All must be trusted for the sum to be.
    samples, dimensions, seed: as in `plain`. Each part gets samples of its own.

    >>> from rarely.variance_reduction import decomposition
    >>> parts = [(1e-6, lambda u: u < 0.1), (1e-7, lambda u: u < 0.9)]
    >>> f"{decomposition(parts, 10**5, seed=1).value:.1e}"
    '1.9e-07'
    """
    run = _Experiment(samples, dimensions, seed)
    if not parts or not all(isinstance(factor, Real) and isfinite(factor) for factor, _ in parts):
        raise InputError("parts: give at least one, each a finite factor and a response")
    total, is_trusted = np.zeros(run.shape[0]), True
    for factor, response in parts:
        values = run.values(response, run.uniforms())
        total += float(factor) * values
        is_trusted &= not factor or run.mean(values).trusted
    return replace(run.mean(total), trusted=is_trusted and bool(total.any()))


def control_variates(
    response: Response,
    controls: Sequence[tuple[Response, float]],
    samples: int,
    *,
    coefficients: Sequence[float] | None = None,
    dimensions: int = 1,
    seed: Seed | None = None,
) -> SampleMean:
    """The mean of a response, corrected by others whose means are known: Heegaard (1998), eq. 2.18.

    response, samples, dimensions, seed: as in `plain`.
    controls: pairs of a response and its mean.
    coefficients: one for each control. By default they are fitted by regression (eq. 2.20), at a
        bias of order 1 / samples.

    >>> from rarely.variance_reduction import control_variates
    >>> round(control_variates(lambda u: u**2, [(lambda u: u, 0.5)], 10_000, seed=1).value, 2)
    0.33
    """
    run = _Experiment(samples, dimensions, seed)
    if not 0 < len(controls) < run.shape[0] - 1:
        raise InputError("controls: give at least one, and at least two more samples than controls")
    if coefficients is not None and len(coefficients) != len(controls):
        raise InputError("coefficients: give one for each control")
    uniforms = run.uniforms()
    values = run.values(response, uniforms)
    errors = np.column_stack([run.values(control, uniforms) - mean for control, mean in controls])
    if coefficients is not None:
        return run.mean(values + errors @ np.array(coefficients, dtype=np.float64))
    slopes = np.linalg.lstsq(errors - errors.mean(axis=0), values - values.mean())[0]
    return run.mean(values - errors @ slopes, fitted=len(controls))


def _log_never_sampled(response: Response, law: Any, biased_law: Any) -> float:
    """About what the response adds beyond the ends of the biased law."""
    low, high = map(float, biased_law.support())
    is_discrete = hasattr(law, "pmf")
    below, above = (low - 1, high + 1) if is_discrete else np.nextafter([low, high], [-inf, inf])
    tails = ((law.logcdf(below), below), (law.logsf(high), above))
    logs = [p + np.log(np.abs(response(np.array([at]))).max()) for p, at in tails if p > -inf]
    return float(np.logaddexp.reduce([-inf, *logs]))


def importance_sampling(
    response: Response, law: Any, biased_law: Any, samples: int, *, seed: Seed | None = None
) -> SampleMean:
    """The mean under one law, from weighted draws of another: Heegaard (1998), eq. 3.2.

    response: takes an array of draws, and returns a number for each.
    law, biased_law: frozen `scipy.stats` laws of one number. A biased law that leaves out a
        noticeable part of the mean is refused.
    samples, seed: as in `plain`.

    >>> from scipy.stats import poisson
    >>> from rarely.variance_reduction import importance_sampling
    >>> found = importance_sampling(lambda s: s > 30, poisson(10), poisson(30), 10**4, seed=1)
    >>> f"{found.value:.0e}"
    '8e-08'
    """
    run = _Experiment(samples, 1, seed)
    density = "logpmf" if hasattr(law, "pmf") else "logpdf"
    if not all(hasattr(each, density) and hasattr(each, "dist") for each in (law, biased_law)):
        raise InputError("the laws must be frozen scipy.stats laws, both discrete or both not")
    draws = biased_law.rvs(size=run.shape[0], random_state=run.rng)
    log_ratios = getattr(law, density)(draws) - getattr(biased_law, density)(draws)
    values = run.values(response, draws)
    with np.errstate(divide="ignore", under="ignore"):
        log_scores = np.log(np.abs(values)) + log_ratios
        log_unit = float(log_scores.max()) if log_scores.max() > -inf else 0.0
        scores = np.sign(values) * np.exp(log_scores - log_unit)
        log_missed = _log_never_sampled(response, law, biased_law)
    result = run.mean(scores, log_unit=log_unit)
    with wide_context():
        log_error = float(Decimal(result.decimal_std_error).ln())
    if log_missed > log(_HARMLESS) + log_error:
        raise RefusalError("the biased law never draws some values that matter to the mean")
    moments = Moments.of(np.array([log_scores, np.zeros(len(scores))]))
    return replace(
        result,
        mean_likelihood_ratio=float(np.exp(log_ratios).mean()),
        effective_samples=moments.effective_samples,
        tail_index=moments.tail_index,
    )
