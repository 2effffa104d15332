"""What `solve`, `simulate` and `compare` return."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from rarely.models.decimals import scientific, wide_context
from rarely.models.text import printable

Stop = Literal["rel-error", "samples", "max-seconds", "interrupted", "max-steps", "not-needed"]
Role = Literal["exact", "estimate", "approximation", "published"]
Verdict = Literal["pass", "fail", "inconclusive"]


def to_error(value: str, std_error: str) -> str:
    """The value with as many digits as the error leaves meaningful."""
    mean, error = Decimal(value), Decimal(std_error)
    if mean.is_infinite():
        return "inf"
    known = mean.adjusted() - error.adjusted() + 2 if error and error.is_finite() else 3
    return scientific(mean, min(max(known, 3), 12))


def with_error(value: str, std_error: str) -> str:
    if not Decimal(value) and Decimal(std_error).is_infinite():
        return "no estimate"
    return f"{to_error(value, std_error)} ± {scientific(std_error, 2)}"


@dataclass(frozen=True, kw_only=True)
class Value:
    """A quantity by one method. `decimal` also holds it where the double `value` underflows."""

    quantity: str
    method: str
    value: float
    decimal: str
    holds: bool | None = None
    """Whether the threshold of a property in the PRISM language holds, if that is decided."""

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """What some simulators tell of their samples."""

    mean_likelihood_ratio: float | None = None
    effective_samples: float | None = None
    tail_index: float | None = None
    exact_relative_variance: float | None = None
    """Of one sample, where the chain is small enough. The three before it describe weights."""
    fitting_share: float | None = None
    """Of `rejection`'s states, the share that fit, Lassila's gamma."""
    cycle_speed_up: float | None = None
    cycle_length_ratio: float | None = None
    net_speed_up: float | None = None
    """R_IS, R_t and R_net of Devetsikiotis and Townsend (1993), section 5."""
    checks: tuple[str, ...] = ()
    """The names of the checks behind `trusted` that ran."""
    checks_not_run: tuple[str, ...] = ()
    """Those that apply but could not run, each as "name: why". They do not count as passed."""


@dataclass(frozen=True, kw_only=True)
class Solution(Value):
    """A computed value, from `solve`.

    quantity, method: what was computed, and how.
    value, decimal: as a double, and as text with the digits asked for, which holds below 1e-308.
    exact: false for an approximation, whose digits say nothing about the true value.
    bounds: two decimals between which the true value is proved to lie, if the method proves any.
    holds: whether the threshold of a property in the PRISM language holds, if that is decided.

    >>> import rarely
    >>> (solution,) = rarely.solve("dt-mm1", digits=3)
    >>> solution.decimal, solution.exact
    ('6.01e-14', True)
    """

    exact: bool
    bounds: tuple[str, str] | None = None

    def __str__(self) -> str:
        label = "exact" if self.exact else "approximation"
        return printable(f"{self.quantity} = {self.decimal} ({label}, {self.method})")


@dataclass(frozen=True, kw_only=True)
class Estimate(Diagnostics, Value):
    """A simulated value, from `simulate`. None stands for what does not apply.

    quantity, method, holds: as in `Solution`.
    value, std_error, interval: the estimate, its standard error and its 95% interval.
    decimal, decimal_std_error, decimal_interval: the same as text, which holds below 1e-308.
    samples, cpu_seconds, stopped: what the run took, and why it ended.
    trusted, warnings: whether the error bar is reliable, and if not, why.
    checks, checks_not_run: the checks behind `trusted` that ran, and those that could not.
    mean_likelihood_ratio, effective_samples, tail_index: of the weights.
    exact_relative_variance: of one sample, where the chain is small enough.
    fitting_share: of `rejection`'s states, those that fit the network.
    cycle_speed_up, cycle_length_ratio, net_speed_up: R_IS, R_t and R_net of Devetsikiotis and
        Townsend (1993), section 5.

    >>> import rarely
    >>> (estimate,) = rarely.simulate("heegaard-1", "blocking:1", rel_error=0.05, seed=1)
    >>> estimate.stopped, estimate.relative_error <= 0.05
    ('rel-error', True)
    """

    std_error: float
    interval: tuple[float, float]
    decimal_std_error: str
    decimal_interval: tuple[str, str]
    samples: int
    cpu_seconds: float
    stopped: Stop
    trusted: bool
    warnings: tuple[str, ...]

    @property
    def relative_error(self) -> float:
        """Standard error over estimate; infinite when nothing was hit."""
        mean, error = Decimal(self.decimal), Decimal(self.decimal_std_error)
        if not mean or mean.is_infinite():
            return float("inf") if error else 0.0
        with wide_context():
            return float(error / mean)

    def __str__(self) -> str:
        figure = with_error(self.decimal, self.decimal_std_error)
        label = self.method if self.trusted else f"{self.method}, not trusted"
        return printable("; ".join([f"{self.quantity} = {figure} ({label})", *self.warnings]))


@dataclass(frozen=True, kw_only=True)
class Comparison(Diagnostics, Value):
    """One figure for a quantity, held against the best value known for it, from `compare`.

    role, source: "exact", "estimate", "approximation" or "published"; and where the last is
        printed.
    verdict, reason: "pass", "fail" or "inconclusive", and why. The reference itself has none, nor
        has a figure that claims no accuracy.
    distance: from the reference, in standard errors; negative when the figure is too low.
    efficiency: 1 / (relative error squared * CPU seconds): Heegaard (1998), eq. 2.11, made
        relative.
    sample_gain, cpu_gain: how many times more samples, and more time, plain Monte Carlo needs for
        the same error.
    quantity, method, value, decimal, holds, std_error, decimal_std_error, interval, samples,
        cpu_seconds, stopped, trusted, warnings, checks, checks_not_run, mean_likelihood_ratio,
        effective_samples, tail_index, exact_relative_variance, fitting_share, cycle_speed_up,
        cycle_length_ratio, net_speed_up: as in `Estimate`.

    >>> import rarely
    >>> rows = rarely.compare("multicast-v01", samples=1000, seed=1)
    >>> {row.verdict for row in rows if row.method == "inverse-convolution"}
    {'pass'}
    """

    role: Role
    std_error: float | None = None
    decimal_std_error: str | None = None
    interval: tuple[float, float] | None = None
    samples: int | None = None
    cpu_seconds: float | None = None
    efficiency: float | None = None
    stopped: Stop | None = None
    trusted: bool | None = None
    warnings: tuple[str, ...] = ()
    sample_gain: float | None = None
    cpu_gain: float | None = None
    source: str | None = None
    verdict: Verdict | None = None
    distance: float | None = None
    reason: str = ""

    @property
    def figure(self) -> str:
        """The value as a table shows it."""
        if self.role == "exact":
            return scientific(self.decimal, 11)
        if self.decimal_std_error is None:
            return scientific(self.decimal, 3)
        if self.role == "published":
            return f"{scientific(self.decimal, 3)} ± {scientific(self.decimal_std_error, 3)}"
        return with_error(self.decimal, self.decimal_std_error)

    def __str__(self) -> str:
        judged = f"{self.verdict}: {self.reason}" if self.verdict else self.reason
        return printable(
            f"{self.quantity} = {self.figure} ({self.source or self.method}; {judged})"
        )
