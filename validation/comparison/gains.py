"""What a method gains over plain Monte Carlo, in the sense of Lassila (2001), table 2.1."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from rarely.models.decimals import wide_context
from rarely.models.results.values import Estimate
from rarely.validation.verdicts import Figure

PLAIN = ("rejection", "direct")
"""The baseline is the first of these that ran."""


class Gains(NamedTuple):
    sample_gain: float | None = None
    cpu_gain: float | None = None


def _plain_variance(plain: Estimate, value: Decimal) -> Decimal | None:
    """Relative, of one sample. Where a formula gives it, the plain run need not have had a hit."""
    if plain.exact_relative_variance is not None:
        return Decimal(plain.exact_relative_variance)
    if plain.fitting_share and 0 < value < 1:
        return (1 - value) / value / Decimal(plain.fitting_share)
    return Decimal(plain.relative_error) ** 2 * plain.samples if plain.trusted else None


def gains(estimate: Estimate, others: Sequence[Estimate], reference: Figure | None) -> Gains:
    plain = next((e for name in PLAIN for e in others if e.method == name and e.samples), None)
    if not (plain and reference and estimate.trusted and estimate.relative_error):
        return Gains()
    with wide_context():
        if not (variance := _plain_variance(plain, reference.value)):
            return Gains()
        needed = variance / Decimal(estimate.relative_error) ** 2
        seconds = needed * Decimal(plain.cpu_seconds) / plain.samples
        cpu_gain = float(seconds / Decimal(estimate.cpu_seconds)) if estimate.cpu_seconds else None
        return Gains(float(needed / estimate.samples), cpu_gain)
