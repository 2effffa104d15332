"""The verdicts of `rarely check`, as assertions."""

import json
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from statistics import median
from typing import Any, NoReturn

from scipy.special import bdtr

from rarely.analytic.request import Request
from rarely.models.decimals import scientific, wide_context
from rarely.models.errors import InputError
from rarely.models.fields import Number, checked, probability, whole_number
from rarely.models.results.judging import Check
from rarely.models.results.values import Estimate, Solution
from rarely.models.runtime.effort import Seed, read_seed
from rarely.validation.judge.claims import Claim, known_columns, read_claim, read_expected
from rarely.validation.judge.external_program import REPLICATIONS, seeds_for
from rarely.validation.judge.groups import references_of
from rarely.validation.judge.judging import ALPHA, RTOL, Group, Standard, check_groups
from rarely.validation.judge.means import limit
from rarely.validation.judge.numbers import Notation
from rarely.validation.judge.references import find_subject, own_subject
from rarely.validation.sources import ModelSource
from rarely.validation.vectors import plain_fields

Answers = Callable[[int], Any] | Iterable[Any]
"""A function of a seed, or what it returned."""


def _group(
    model: ModelSource | None, quantity: str | None, expected: Number | None = None
) -> Group:
    value = checked("expected", read_expected, expected, Notation())
    if model is not None and value is None:
        subject = find_subject(model)
    elif model is None and value is not None:
        subject = own_subject(None, value)
    else:
        raise InputError("give a model or expected=, and not both")
    return Group(subject, subject.quantity(quantity or ""), expected=value)


def _fail(group: Group, message: str, seed: int | None = None) -> NoReturn:
    __tracebackhide__ = True
    lines = [message]
    if group.expected is None:
        lines.append(f"model: {json.dumps(plain_fields(group.subject.model))}")
    raise AssertionError("\n".join(lines if seed is None else [*lines, f"seed: {seed}"]))


def _claim(place: str, answer: Any) -> Claim:
    row: Mapping[str, object]
    if isinstance(answer, Estimate):
        row = {"estimate": answer.decimal, "std_error": answer.decimal_std_error}
    elif isinstance(answer, Mapping):
        row = known_columns(answer.items())
    elif isinstance(answer, tuple | list) and len(answer) == 2:
        row = {"estimate": answer[0], "std_error": answer[1]}
    else:
        row = {"estimate": answer.decimal if isinstance(answer, Solution) else answer}
    return read_claim(place, row, Notation())


def _gathered(answers: Answers, replications: int, seed: int) -> list[tuple[str, Any]]:
    if callable(answers):
        count = checked("replications", whole_number, replications, 1, 10**7)
        return [(f"seed {each}", answers(each)) for each in seeds_for(seed, "", count)]
    return [(f"replication {k}", answer) for k, answer in enumerate(answers, 1)]


def _require_pass(group: Group, standard: Standard, seed: int | None = None) -> Check:
    __tracebackhide__ = True
    (check,) = check_groups([group], standard, Request())
    if check.verdict != "pass":
        _fail(group, str(check), seed)
    return check


def assert_matches_exact(
    answer: Any,
    model: ModelSource | None = None,
    quantity: str | None = None,
    *,
    expected: Number | None = None,
    rtol: float = RTOL,
    tolerance: float | None = None,
    alpha: float = ALPHA,
) -> Check:
    """Assert that a number is near the exact value, or that an estimate is within its error of it.

    answer: a number; or an estimate, as a pair (estimate, std_error), a mapping like a row of
        results, or an `Estimate`.
    model, quantity: what it answers, as in `rarely.solve`.
    expected: a true value of your own, in place of a model.
    rtol: the relative tolerance for a number.
    tolerance: the evidence must rule out a relative bias of this size.
    alpha: the most probability with which a sound estimate fails.

    >>> from rarely.testing import assert_matches_exact
    >>> assert_matches_exact((6.1e-14, 0.1e-14), "dt-mm1", "loss").verdict
    'pass'
    """
    __tracebackhide__ = True
    group = _group(model, quantity, expected)
    group.claims = [_claim("", answer)]
    return _require_pass(group, Standard.read(alpha, rtol, tolerance))


def assert_unbiased(
    answers: Answers,
    model: ModelSource | None = None,
    quantity: str | None = None,
    *,
    expected: Number | None = None,
    tolerance: float | None = None,
    replications: int = REPLICATIONS,
    seed: Seed = 0,
    alpha: float = ALPHA,
) -> Check:
    """Assert that independent estimates have the exact mean, and any spread that they claim.

    answers: the estimates, or a function that gives one for a seed.
    replications, seed: how often that function is called, and the source of its seeds.
    model, quantity, expected, tolerance, alpha: as in `assert_matches_exact`.

    >>> from random import Random
    >>> from rarely.testing import assert_unbiased
    >>> assert_unbiased(lambda seed: Random(seed).gauss(2e-9, 1e-10), expected=2e-9).verdict
    'pass'
    """
    __tracebackhide__ = True
    group, standard = _group(model, quantity, expected), Standard.read(alpha, RTOL, tolerance)
    seed = read_seed(seed)
    group.claims = [_claim(*each) for each in _gathered(answers, replications, seed)]
    if len(group.claims) < 2:
        raise InputError("at least two replications are needed")
    return _require_pass(group, standard, seed if callable(answers) else None)


def _interval(place: str, answer: Any) -> tuple[Decimal, Decimal]:
    ends = answer.decimal_interval if isinstance(answer, Estimate) else answer
    try:
        low, high = (checked(place, Notation().read, end) for end in ends)
    except (TypeError, ValueError):
        low = high = None
    if low is None or high is None:
        raise InputError(f"{place}: an interval is a pair of numbers, not {answer!r}")
    return low, high


def assert_covers(
    intervals: Answers,
    model: ModelSource | None = None,
    quantity: str | None = None,
    *,
    expected: Number | None = None,
    confidence: float = 0.95,
    replications: int = 200,
    seed: Seed = 0,
    alpha: float = ALPHA,
) -> float:
    """Assert that independent intervals hold the exact value as often as they claim.

    Returns the share that do.

    intervals: pairs (low, high), or a function that gives one for a seed.
    confidence: the share that is claimed.
    model, quantity, expected, replications, seed, alpha: as in `assert_unbiased`.

    >>> from random import Random
    >>> from rarely.testing import assert_covers
    >>> def interval(seed):
    ...     mean = Random(seed).gauss(100, 1)
    ...     return mean - 1.96, mean + 1.96
    >>> assert_covers(interval, expected=100) > 0.9
    True
    """
    __tracebackhide__ = True
    group, standard = _group(model, quantity, expected), Standard.read(alpha, RTOL)
    if not 0 < (level := float(checked("confidence", probability, confidence))) < 1:
        raise InputError("confidence: must be between 0 and 1")
    seed = read_seed(seed)
    found = [_interval(*each) for each in _gathered(intervals, replications, seed)]
    count, given = len(found), seed if callable(intervals) else None
    if not count or bdtr(int(count * level / 2), count, level) >= standard.alpha:
        raise InputError(f"{count} intervals are too few to notice half the claimed coverage")
    (reference,) = references_of([group], standard.rtol, Request())
    if not (truth := reference.figure):
        _fail(group, reference.source)
    if any(end.is_nan() for interval in found for end in interval):
        _fail(group, "an interval holds NaN", given)
    with wide_context():
        doubt = truth.rounding + Decimal(limit(standard.alpha / 2)) * truth.std_error
        hits = sum(low - doubt <= truth.value <= high + doubt for low, high in found)
        width = median(high - low if high != low else Decimal(0) for low, high in found)
    summary = f"{group.quantity}: {hits} of {count} intervals hold {scientific(truth.value, 11)}"
    if bdtr(hits, count, level) < standard.alpha / (2 if truth.std_error else 1):
        _fail(group, f"{summary}, against a claimed {level:.4g}", given)
    if width > truth.value:
        _fail(group, f"{summary}, but they are wider than the value, too wide to tell", given)
    if truth.std_error > width / 10:
        _fail(group, f"{summary}, but the reference is simulated, and too rough to tell", given)
    return hits / count
