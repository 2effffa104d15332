"""What `check` and `export` return."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal

from rarely.models.decimals import scientific
from rarely.models.results.values import Verdict, with_error
from rarely.models.text import printable


def as_bound(bias: Decimal | float) -> str:
    """A percentage of two digits, rounded up."""
    percent = Context(2, ROUND_CEILING).create_decimal(f"{100 * float(bias):.12g}")
    return f"{percent:f}%" if 1e-3 <= float(percent) < 1e4 else scientific(float(percent) / 100, 2)


@dataclass(frozen=True, kw_only=True)
class Check:
    """The verdict of `check` on the rows about one quantity of one case, or on many cases pooled.

    case, quantity: what was asked.
    verdict, reason, cause: "pass", "fail" or "inconclusive"; why; and a likely cause of a failure,
        which `reason` ends with too.
    exact, decimal_exact, exact_std_error, source: the reference as a double and as text, its error
        if it is simulated, and where it comes from.
    estimate, decimal, std_error, decimal_std_error: the mean of the replications, or the row to
        blame.
    distance: in standard errors, negative when the estimate is too low.
    replications, more_replications: how many there were, and how many more would settle a verdict
        that lacks precision.
    ruled_out: the least relative bias, high or low, that the evidence excludes at `alpha`.
    skipped: whether it is inconclusive because the question was left out.

    >>> import rarely
    >>> (found,) = rarely.check([{"estimate": 0.4, "std_error": 0.01, "expected": 0.5}])
    >>> found.verdict, round(found.distance)
    ('fail', -10)
    """

    case: str
    quantity: str
    verdict: Verdict
    reason: str
    cause: str | None
    exact: float | None
    decimal_exact: str | None
    exact_std_error: float | None
    source: str
    estimate: float | None
    decimal: str | None
    std_error: float | None
    decimal_std_error: str | None
    distance: float | None
    replications: int
    ruled_out: float | None = None
    more_replications: int | None = None
    skipped: bool = False

    @property
    def figure(self) -> str:
        if self.decimal is None or self.estimate is None:
            return self.decimal or "-"
        if self.decimal_std_error:
            return with_error(self.decimal, self.decimal_std_error)
        return scientific(self.decimal, 8)

    def __str__(self) -> str:
        truth = scientific(self.decimal_exact, 11) if self.decimal_exact else "no reference"
        held = f"{self.quantity} = {self.figure} against {truth}"
        return printable(f"{self.case}: {held} ({self.verdict}: {self.reason})")


@dataclass(frozen=True, kw_only=True)
class Export:
    """A model in another tool's language, from `export`.

    quantity: what the properties give.
    program: the model's text.
    properties: one, or two of which the quantity is the first over the second.

    >>> import rarely
    >>> "endmodule" in rarely.export("tandem-30")[0].program
    True
    """

    quantity: str
    program: str
    properties: tuple[str, ...]

    def __str__(self) -> str:
        return self.program
