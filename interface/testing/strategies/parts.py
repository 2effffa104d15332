"""What the strategies are drawn from. The simplest choice comes first, for shrinking."""

from collections.abc import Sequence
from fractions import Fraction

from hypothesis import strategies as st

from rarely.models.fields import Number

Rates = st.SearchStrategy[Number]

RATES: Rates = st.sampled_from(["1", "1/2", "3/2", "1/5", "2/3"]).map(Fraction)
CHANCES = st.sampled_from(["1/2", "1/4", "9/10", "1/100"])
SELDOM = st.sampled_from([False] * 7 + [True])


def up_to(most: int) -> st.SearchStrategy[int]:
    """Evenly, where `integers` would favour the ends."""
    return st.sampled_from(range(1, most + 1))


def numbered(letter: str, count: int) -> list[str]:
    return [f"{letter}{k}" for k in range(count)]


def some_of(names: Sequence[str]) -> st.SearchStrategy[list[str]]:
    return st.lists(st.sampled_from(names), min_size=1, unique=True)
