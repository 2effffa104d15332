"""Queues without a capacity that have a formula: M/G/1, GI/M/1, and the work done by any."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal, getcontext
from fractions import Fraction
from functools import partial

from rarely.analytic.arithmetic import decimals
from rarely.analytic.cells.embedded import count_events, level_weights
from rarely.analytic.queues.steady import ONE, ZERO, Steady, extra_digits
from rarely.analytic.request import Request
from rarely.models.decimals import to_decimal
from rarely.models.errors import RefusalError
from rarely.models.kinds.queues import Queue
from rarely.models.kinds.time_laws import lattice_step
from rarely.models.quantity import Quantity

_ONLY_MEANS = "gives only means for Erlang or hyperexponential services"
_PRODUCTS_IN_EXP = 400


def _number(queue: Queue, request: Request, held: int) -> Decimal:
    if not held:
        return to_decimal(1 - queue.load)
    if not queue.service.atoms:
        raise RefusalError(_ONLY_MEANS)
    each = decimals(request)
    work = held * (held + 20 * len(queue.service.atoms))
    request.require(12 * held * each.entry_bytes, each.cost(work))
    count = count_events(1 / queue.arrival.mean, queue.service, held + 1)
    return to_decimal(1 - queue.load) * level_weights(count, held + 1, request)[held]


def _erlangs_sum(queue: Queue, time: Fraction, request: Request) -> Decimal:
    """P(wait <= t) / (1 - load): the sum over n of E[exp(x) (-x)^n / n!; x >= 0].

    Here x is the arrival rate times what is left of t after n services.
    """
    rate, step = 1 / queue.arrival.mean, lattice_step(queue.service)
    atoms, each = queue.service.atoms, decimals(request)
    work = _PRODUCTS_IN_EXP * len(atoms)
    least = int(time / max(atoms))
    request.require(0, each.cost(work + least * least.bit_length()), at_least=True)
    services = {
        int(t / step): to_decimal(p) * to_decimal(-rate * t).exp() for t, p in atoms.items()
    }
    sums, total, n, last = {0: to_decimal(rate * time).exp()}, ZERO, 0, time // step
    while sums:
        work += len(sums) * (len(services) + n.bit_length() + 2)
        request.require(len(sums) * each.entry_bytes * 3, each.cost(work, work), at_least=True)
        request.progress("Erlang's sum", min(sums) / (last + 1))
        later: dict[int, Decimal] = {}
        for steps, weight in sums.items():
            total += weight * to_decimal(rate * (steps * step - time)) ** n if n else weight
            weight /= n + 1
            for more, factor in services.items():
                if steps + more <= last:
                    later[steps + more] = later.get(steps + more, ZERO) + weight * factor
        sums, n = later, n + 1
    return total


def _wait_over(queue: Queue, request: Request, time: Fraction) -> Decimal:
    """The sum alternates, with terms that add up to exp(2 rate t) at most.

    So it is taken with that many more digits, and with as many again as the tail has zeros.
    """
    if not queue.service.atoms:
        raise RefusalError(_ONLY_MEANS)
    cancelled, zeros = int(time / queue.arrival.mean * Fraction(87, 100)) + 15, 40
    while True:
        wide = replace(request, digits=request.digits + cancelled + zeros)
        request.require(0, decimals(wide).cost(_PRODUCTS_IN_EXP), at_least=True)
        with wide.context():
            tail = 1 - to_decimal(1 - queue.load) * _erlangs_sum(queue, time, wide)
        if tail.scaleb(zeros) >= 1:
            return +tail
        zeros = max(4 * zeros, cancelled // 4)


def pollaczek_khinchine(
    queue: Queue, quantities: Sequence[Quantity], request: Request
) -> list[Decimal]:
    load, service = queue.load, queue.service
    waiting = (service.variance / queue.arrival.mean**2 + load**2) / (2 * (1 - load))
    with request.context():
        steady = Steady(
            queue=queue,
            at_once=to_decimal(1 - load),
            waiting=to_decimal(load),
            mean_busy=to_decimal(load),
            mean_queue=to_decimal(waiting),
            number=partial(_number, queue, request),
            offered_wait_over=partial(_wait_over, queue, request),
        )
        return [steady.value(quantity) for quantity in quantities]


def _busy_on_arrival(queue: Queue) -> Decimal:
    """The root below 1 of s = E exp(-(1 - s) gap / service). Newton's steps rise to it from 0."""
    gaps = [
        (to_decimal(t / queue.service.mean), to_decimal(p)) for t, p in queue.arrival.atoms.items()
    ]
    root = ZERO
    while True:
        terms = [(gap, share * (gap * (root - 1)).exp()) for gap, share in gaps]
        slope = sum((gap * term for gap, term in terms), ZERO)
        better = root + (sum((term for _, term in terms), ZERO) - root) / (1 - slope)
        if better <= root:
            return root
        root = better


def geometric(queue: Queue, quantities: Sequence[Quantity], request: Request) -> list[Decimal]:
    """In GI/M/1 an arrival finds a geometric number, and a wait is exponential."""
    with request.context():
        getcontext().prec += extra_digits(queue)
        if not (busy := _busy_on_arrival(queue)):
            raise RefusalError("cannot hold a number as small as the probability of a wait")
        load, free = to_decimal(queue.load), 1 - busy
        steady = Steady(
            queue=queue,
            at_once=free,
            waiting=busy,
            mean_busy=load,
            mean_queue=load * busy / free,
            number=lambda n: load * free * busy ** (n - 1) if n else ONE - load,
            offered_wait_over=lambda t: busy * (-free * to_decimal(t / queue.service.mean)).exp(),
        )
        return [steady.value(quantity) for quantity in quantities]


def flow_balance(queue: Queue, quantities: Sequence[Quantity], request: Request) -> list[Decimal]:
    """A stable queue that loses nobody serves what arrives."""
    with request.context():
        rates = {"utilisation": queue.load, "throughput": 1 / queue.arrival.mean}
        return [to_decimal(rates[quantity.measure]) for quantity in quantities]
