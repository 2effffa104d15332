"""The chain that answers a property of a program."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from rarely.analytic.chains.chain import Chain, Earnings, Reward
from rarely.analytic.chains.commands.listing import Listing
from rarely.analytic.request import Request
from rarely.models.errors import RefusalError
from rarely.models.formats.prism.evaluation import IRRATIONAL_DIGITS
from rarely.models.formats.prism.program import FALSE, TRUE, Call, Expression, Program, Property

_UNTIL_TARGET = ("until", "bounded-until", "reward-until")
_MOST_IRRATIONAL_DIGITS = IRRATIONAL_DIGITS - 20


def _ends(asked: Property) -> Expression:
    """Where the answer is settled. What lies beyond is not listed, and may be infinite."""
    settled = [asked.target] if asked.measure in _UNTIL_TARGET else []
    settled += [Call("!", (asked.stay,), "bool")] if asked.stay != TRUE else []
    return Call("|", (FALSE, *settled), "bool") if settled else FALSE


def _with_one_target(chain: Chain, earnings: list[Earnings]) -> tuple[Chain, list[Earnings]]:
    """For targets that are never left."""
    kept = ~chain.target
    count = int(kept.sum())
    place = np.append(np.where(kept, np.cumsum(kept) - 1, count), count)
    number = chain.number
    merged = replace(
        chain,
        source=place[chain.source],
        destination=place[chain.destination],
        target=np.arange(count + 1) == count,
        stop=np.append(chain.stop[kept], False),
        states=chain.states.compress(kept, axis=0),
        number=lambda rows: place[number(rows)],
    )
    return merged, [term._replace(state=place[term.state]) for term in earnings]


def property_chain(program: Program, asked: Property, request: Request) -> Chain:
    """For a probability of `stay U target`, the stops are where `stay` fails.

    A start in the target is then the only state. The numerator holds the rewards, if there are any.
    """
    listing = Listing(program, asked, _ends(asked), request)
    chain = replace(listing.chain(), target=listing.holds(asked.target))
    if asked.measure in ("until", "bounded-until"):
        chain = replace(chain, stop=~listing.holds(asked.stay, ~chain.target) & ~chain.target)
    elif asked.measure == "interval-until":
        chain = replace(chain, stop=~listing.holds(asked.stay))
    earnings = [listing.earnings(item, ~chain.target) for item in asked.rewards]
    amounts = (amount for term in earnings for amount in term.amounts)
    numbers = (*chain.rates, *amounts, asked.earliest, asked.latest or 0)
    if request.digits > _MOST_IRRATIONAL_DIGITS and any(
        number.numerator >= 10**_MOST_IRRATIONAL_DIGITS for number in numbers
    ):
        raise RefusalError(
            f"gives at most {_MOST_IRRATIONAL_DIGITS} digits where a number may be a rounded power "
            "or logarithm"
        )
    if asked.measure in _UNTIL_TARGET:
        chain, earnings = _with_one_target(chain, earnings)
    share: Reward = [(Fraction(1), chain.target.astype(np.int64))]
    time: Reward = [(Fraction(1), np.ones(chain.size, dtype=np.int64))]
    return replace(
        chain, numerator=earnings if "reward" in asked.measure else share, denominator=time
    )
