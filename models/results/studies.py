"""What searches and the fluid models return. Field names are the keys of the JSON output."""

from collections.abc import Mapping
from dataclasses import dataclass

from rarely.models.base import Model
from rarely.models.results.values import Estimate, Solution
from rarely.models.text import printable


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Capacities that meet a target, from `plan`.

    target, values: the bound, and the `Solution`s or `Estimate`s that confirm it.
    capacities, loads: of each link, its units and the erlangs that first routes offer to it.
    is_smallest: whether the search went on until no one link could be made smaller.
    model: with these capacities.

    >>> import rarely
    >>> calls = {"name": "voice", "arrival_rate": 1, "route": ["trunk"]}
    >>> (plan,) = rarely.plan(rarely.LossNetwork(links={"trunk": 1}, classes=[calls]), target=1e-9)
    >>> plan.model.links, plan.is_smallest
    ({'trunk': 12}, True)
    """

    target: float
    capacities: Mapping[str, int]
    loads: Mapping[str, float]
    values: tuple[Solution | Estimate, ...]
    is_smallest: bool
    model: Model

    def __str__(self) -> str:
        return printable(", ".join(f"{link} = {units}" for link, units in self.capacities.items()))


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One short run of a tuner."""

    update: int
    """How often the tuner had moved before it."""
    options: Mapping[str, float]
    samples: int
    decimal: str
    """The estimate."""
    relative_variance: float
    trusted: bool
    ruled_out: bool
    """It saw nothing, or did not end, or its estimate is too low."""


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The options that `tune` found, to be given to `simulate`.

    quantity, method, tuner: what was tuned, and how.
    options: their values.
    estimate, relative_variance: a fresh, longer run with them, and what it saw of one sample.
    path, trace: the tuner's choice after each move, and every short run.

    >>> import rarely
    >>> search = {"vary": {"bias": (4, 10)}, "levels": 4, "samples": 500}
    >>> (found,) = rarely.tune("heegaard-model-1", method="bias", **search, seed=1)
    >>> list(found.options), found.estimate.trusted
    (['bias'], True)
    """

    quantity: str
    method: str
    tuner: str
    options: Mapping[str, float]
    relative_variance: float
    estimate: Estimate
    path: tuple[Mapping[str, float], ...]
    trace: tuple[Trial, ...]

    def __str__(self) -> str:
        return " ".join(f"--set {name}={value}" for name, value in self.options.items())


@dataclass(frozen=True, kw_only=True)
class PlanStep:
    """A centre of the search, and the step that led to it."""

    step: str
    service_rates: Mapping[str, float]
    capacities: Mapping[str, int]
    cost: float
    std_error: float

    def __str__(self) -> str:
        nodes = (
            f"{n} at rate {r:g} with {self.capacities[n]}" for n, r in self.service_rates.items()
        )
        return printable(f"{', '.join(nodes)}; cost {self.cost:.6g}")


@dataclass(frozen=True, kw_only=True)
class SurfacePoint:
    """The fitted cost when two factors vary, and the others are as planned."""

    x_name: str
    x: float
    y_name: str
    y: float
    cost: float


@dataclass(frozen=True, kw_only=True)
class CostPlan:
    """Service rates and buffers at a local minimum of a network's cost, from `plan`.

    service_rates, capacities, model: by node, and the network that has them.
    cost, std_error: from a fresh, longer run; the error is 0 if the cost is exact.
    penalty: the part of the cost that is for lost jobs.
    points, cpu_seconds: the networks that were solved or simulated, and the time that took.
    reused_share: of the simulated events, those that came from old traces.
    steps, surface: the centres of the search, and the fitted cost around the plan.

    >>> import rarely
    >>> node = rarely.Node(name="a", arrival_rate=1, service_rate=2, capacity=5)
    >>> cost = {"service_rate": 1, "capacity": 0.1, "loss": {"a": 100}}
    >>> round(rarely.plan(rarely.QueueNetwork(nodes=[node], cost=cost))[0].cost, 1)
    2.9
    """

    service_rates: Mapping[str, float]
    capacities: Mapping[str, int]
    cost: float
    std_error: float
    penalty: float
    points: int
    reused_share: float | None
    cpu_seconds: float
    steps: tuple[PlanStep, ...]
    surface: tuple[SurfacePoint, ...]
    model: Model

    def __str__(self) -> str:
        return f"cost {self.cost:.6g} at rates {dict(self.service_rates)}, {dict(self.capacities)}"


@dataclass(frozen=True, kw_only=True)
class Trajectory:
    """A fluid model's course, from `trajectory`. It is an approximation.

    form, step: of the model, and of the integration.
    times, series: the times, and by name each variable's values at them.
    packets: likewise the means of the packet runs, over the period that ends at each time.

    >>> import rarely
    >>> list(rarely.trajectory("lassila-red", duration=0.1)[0].series)
    ['average', 'queue', 'rate:tcp']
    """

    form: str
    step: float
    times: tuple[float, ...]
    series: Mapping[str, tuple[float, ...]]
    packets: Mapping[str, tuple[float, ...]]


@dataclass(frozen=True, kw_only=True)
class Jacobian:
    delay: float
    matrix: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """Lassila (2001), eq. 3.15, is stable while `gain` is between `critical_gain` and 0."""

    a11: float
    a22: float
    gain: float
    """b12 * b21."""
    critical_gain: float
    curve: tuple[tuple[float, float], ...]
    """Pairs of a11 and its critical gain, at this a22."""


@dataclass(frozen=True, kw_only=True)
class MapPoint:
    parameters: Mapping[str, float]
    growth: float | None
    """The largest real part of a root. None where there is no equilibrium, or no valid model."""


@dataclass(frozen=True, kw_only=True)
class Stability:
    """A fluid model near its equilibrium, from `stability`.

    form, equilibrium: of the model, and the value of each variable at rest.
    jacobians: a `matrix` for each `delay`.
    stable, unstable_roots: whether it comes to rest, and the number of roots that keep it from
        that.
    growth, frequency: the real and imaginary parts of the rightmost root.
    damping: the first, negated, over the second; infinite without oscillation.
    boundary: of the stable region of Lassila (2001), eq. 3.15, in the quasi-stationary form.
    map: the `growth` at each pair of the varied `parameters`.

    >>> import rarely
    >>> (found,) = rarely.stability("lassila-red", form="no-delay")
    >>> found.unstable_roots, found.growth < 0
    (0, True)
    """

    form: str
    equilibrium: Mapping[str, float]
    jacobians: tuple[Jacobian, ...]
    stable: bool
    unstable_roots: int
    growth: float
    frequency: float
    damping: float
    boundary: Boundary | None
    map: tuple[MapPoint, ...]

    def __str__(self) -> str:
        return (
            f"{'stable' if self.stable else 'unstable'}, damping {self.damping:.3g} ({self.form})"
        )
