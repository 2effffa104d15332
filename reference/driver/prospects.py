"""Whether a run can still gather the hits that trust needs.

A run that reaches `MIN_HITS` in its time spreads them evenly over it. So when a share f of the time
has passed, it has at least Binomial(`MIN_HITS`, f) of them. A run is given up only when it has so
few that this has a chance below 1e-5. That can happen at no more than 50 counts, so at most 1 in
2,000 of the runs that would have been trusted is lost. The rule reads no score, and a run that it
stops is never trusted.
"""

from math import comb

from rarely.reference.sampling.sampler import MIN_HITS, Reading

GIVEN_UP = "stopped early, as the hits would not come in time"
_CHANCE = 1e-5


def is_out_of_reach(reading: Reading, share_of_time: float) -> bool:
    if reading.hits is None or reading.hits >= MIN_HITS or not reading.shortfalls:
        return False
    chances = (
        comb(MIN_HITS, n) * share_of_time**n * (1 - share_of_time) ** (MIN_HITS - n)
        for n in range(reading.hits + 1)
    )
    return sum(chances) < _CHANCE
