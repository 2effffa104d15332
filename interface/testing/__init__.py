"""Assertions for your own tests, and in `strategies` models for Hypothesis to draw.

A model is an object, a path, a packaged case or a vector's id. Evidence that is too weak to tell
fails an assertion too, so that none can pass by default.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rarely.testing.assertions import assert_covers, assert_matches_exact, assert_unbiased
from rarely.testing.rules import assert_efficient, assert_finite_variance
from rarely.views.signatures import show_plainly

if TYPE_CHECKING:
    from rarely.testing import strategies

__all__ = [
    "assert_covers",
    "assert_efficient",
    "assert_finite_variance",
    "assert_matches_exact",
    "assert_unbiased",
    "strategies",
]

show_plainly(*map(globals().get, __all__))

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "strategies":  # on first use, because it needs Hypothesis
            return import_module("rarely.testing.strategies")
        raise AttributeError(f"module 'rarely.testing' has no attribute {name!r}")
