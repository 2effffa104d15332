"""What `variance` returns."""

from dataclasses import dataclass
from typing import Literal

from rarely.models.decimals import scientific
from rarely.models.results.values import Value
from rarely.models.text import printable


@dataclass(frozen=True, kw_only=True)
class SubproblemVariance:
    """One expectation that a static method estimates. A hit is a state with a score above 0."""

    name: str
    share: float
    """Of the samples, in the long run."""
    decimal: str
    """The mean score."""
    relative_variance: float
    hit_probability: float
    hit_relative_variance: float
    """Of the score, given a hit. Lassila (2001), eq. 2.14, joins these three."""


@dataclass(frozen=True, kw_only=True)
class Move:
    """A move, with its probability in the model, under a rule, and under the zero-variance one."""

    state: str
    next: str
    true_probability: float
    probability: float
    zero_variance_probability: float
    share: float | None
    """Of the variance of the weights, where that is finite."""


@dataclass(frozen=True)
class StateShare:
    state: str
    share: float


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """Why a rule's variance is what it is. Each list begins with the worst."""

    states: tuple[StateShare, ...]
    moves: tuple[Move, ...]
    """These two carry most of a finite variance."""
    cycle: tuple[Move, ...]
    """The one that does most to make the variance infinite."""
    cycle_growth: float | None
    """The product of p²/q round it."""
    furthest: tuple[Move, ...]
    """The worst move of each state in which the rule is furthest from the zero-variance one."""
    counts: tuple[str, ...] = ()
    grid: tuple[tuple[int, int, float, float], ...] = ()
    """For a plot: the two `counts` of each state, its chi-square distance, and its share."""


@dataclass(frozen=True)
class Growth:
    """A fit to the relative variance over a range, and no proof of what lies beyond it."""

    law: Literal["bounded", "polynomial", "exponential", "infinite"]
    rate: float | None
    """The degree, or the factor for each unit."""
    words: str

    def __str__(self) -> str:
        return self.words


@dataclass(frozen=True, kw_only=True)
class Variance(Value):
    """The exact properties of one sample of a method, from `variance`.

    None stands for what does not apply.

    quantity, method, value, decimal, holds: as in `Solution`, of the sample's mean.
    relative_variance: variance over squared mean. For a ratio, by the delta method.
    decimal_relative_variance, decimal_second_moment: as text, which holds beyond doubles.
    samples_needed, expected_steps: for the relative error asked for, and in one sample.
    likelihood_ratio_variance: over all paths, whether or not they reach the target.
    parameter, asked_parameter: the option that was scanned, and the value asked about.
    stable_region: the values between which the variance is finite.
    best_parameter, best_relative_variance: where the variance is least, and what it is there.
    curve: values in the stable region, each with its relative variance.
    relative_bias, subproblems: of a static method, its mean against the exact solver's value, and
        each expectation that it estimates.
    diagnosis: of a user's own rule, the states and moves that carry the variance.
    varied, varied_value, growth: in a trend, the field or constant, its value here, and the fit
        over all its values.

    >>> import rarely
    >>> (found,) = rarely.variance("heegaard-model-1", "overflow", method="bias")
    >>> [round(bias, 3) for bias in (*found.stable_region, found.best_parameter)]
    [0.586, 11.382, 6.905]
    """

    relative_variance: float
    decimal_relative_variance: str
    decimal_second_moment: str | None
    samples_needed: float
    expected_steps: float | None
    likelihood_ratio_variance: float | None
    parameter: str | None = None
    asked_parameter: float | None = None
    stable_region: tuple[float, float] | None = None
    best_parameter: float | None = None
    best_relative_variance: float | None = None
    curve: tuple[tuple[float, float], ...] = ()
    relative_bias: float | None = None
    subproblems: tuple[SubproblemVariance, ...] = ()
    diagnosis: Diagnosis | None = None
    varied: str | None = None
    varied_value: float | None = None
    growth: Growth | None = None

    def __str__(self) -> str:
        variance = scientific(self.decimal_relative_variance, 8)
        return printable(
            f"{self.quantity} = {self.decimal}, relative variance {variance} ({self.method})"
        )
