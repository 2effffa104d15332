"""Queues with general times, switches and multiplexers, and independent oracles for them."""

from fractions import Fraction
from itertools import permutations, product

import mpmath

from rarely import CellSwitch, Queue, VideoMultiplexer


def law(times):
    """A number is a deterministic time, a string an exponential rate, a dict a discrete law."""
    if isinstance(times, dict):
        return {"law": "discrete", "times": [*times], "probabilities": [*times.values()]}
    if isinstance(times, str):
        return {"law": "exponential", "rate": times}
    return {"law": "deterministic", "time": times}


def general(arrival, service, capacity, **fields):
    return Queue(arrival=law(arrival), service=law(service), capacity=capacity, **fields)


def switch(ports, capacity, source, **fields):
    arrival = {"law": "bernoulli", "probability": source}
    if isinstance(source, tuple):
        arrival = {"law": "ibp", "stay_active": source[0], "stay_idle": source[1]}
    return CellSwitch(ports=ports, capacity=capacity, arrival=arrival, **fields)


def multiplexer(served, capacity, *traces, **fields):
    sources = [{"frames": frames} for frames in traces]
    return VideoMultiplexer(cells_per_frame=served, capacity=capacity, sources=sources, **fields)


M_G_1 = general("1", {0.25: 0.8, 2: 0.2}, 9)
GI_M_1 = general({0: 0.25, 2: 0.75}, "1.5", 7)
TIED = general({1: 0.4, 3: 0.6}, {1: 0.5, 2: 0.5}, 5)
PRIORITIES = switch(2, 3, (0.7, 0.8), high_share=0.3)
MIXED = multiplexer(45.5, 8, [30, 4, 5, 12, 3, 6], [30, 4, 5, 12, 3, 6], [9, 0, 21, 2])
CELL_MODELS = [M_G_1, GI_M_1, TIED, PRIORITIES, MIXED]


def _real(number):
    return mpmath.mpf(number.numerator) / number.denominator


def _solve_chain(moves, size, hits):
    """The stationary law of a matrix, and from each state the chance of a hit before state 0."""
    balance = moves.T - mpmath.eye(size)
    balance[size - 1, :] = mpmath.ones(1, size)
    stationary = mpmath.lu_solve(balance, mpmath.unitvector(size, size))
    return stationary, mpmath.lu_solve(mpmath.eye(size) - hits[0], hits[1])


def embedded_values(queue):
    """By the textbook's matrices and its subtractions, in 150 digits."""
    size, is_poisson = queue.capacity, queue.arrival.law == "exponential"
    rate, other = (
        (queue.arrival.rate, queue.service) if is_poisson else (queue.service.rate, queue.arrival)
    )
    with mpmath.workdps(150):
        means = [(_real(rate * time), _real(p)) for time, p in other.atoms.items()]
        count = [
            sum(p * m**k * mpmath.exp(-m) / mpmath.factorial(k) for m, p in means)
            for k in range(size + 1)
        ]
        values = (_left_behind if is_poisson else _found)(count, size, _real(queue.load))
        return {name: mpmath.nstr(value, 40) for name, value in values.items()}


def _left_behind(count, size, load):
    moves, onward, hit = mpmath.zeros(size), mpmath.zeros(size), mpmath.zeros(size, 1)
    for n in range(size):
        for k in range(size - max(n, 1)):
            after = max(n, 1) + k - 1
            moves[n, after], onward[n, after] = count[k], count[k] * bool(after)
        moves[n, size - 1] = hit[n] = 1 - sum(count[: size - max(n, 1)])
    left, overflow = _solve_chain(moves, size, (onward, hit))
    loss = 1 - 1 / (left[0] + load)
    mean = sum(n * left[n] for n in range(size)) * (1 - loss) + size * loss
    return {"loss": loss, "overflow": overflow[0], "mean-number": mean}


def _found(count, size, load):
    moves, onward, hit = mpmath.zeros(size + 1), mpmath.zeros(size + 1), mpmath.zeros(size + 1, 1)
    for n in range(size + 1):
        held = min(n + 1, size)
        for k in range(held):
            moves[n, held - k], onward[n, held - k] = count[k], count[k] * (held < size)
        moves[n, 0], hit[n] = 1 - sum(count[:held]), int(held == size)
    found, overflow = _solve_chain(moves, size + 1, (onward, hit))
    # Little's law: an accepted customer stays for the services of those found, and its own.
    mean = load * sum((n + 1) * found[n] for n in range(size))
    return {"loss": found[size], "overflow": overflow[0], "mean-number": mean}


def played_loss(model):
    """Every start and every order of the phases, in fractions."""
    traces = [source.sizes for source in model.sources for _ in range(source.count)]
    count, room = len(traces), model.capacity - 1
    orders = list(permutations(range(count))) if model.phases == "even" else [[0] * count]
    lost = offered = Fraction(0)
    for starts, phases in product(product(*map(range, map(len, traces))), orders):
        queue = 0
        for tick in range(count * max(map(len, traces))):
            frames = [
                start + (tick - phase) // count for start, phase in zip(starts, phases, strict=True)
            ]
            load = sum(trace[k % len(trace)] for trace, k in zip(traces, frames, strict=True))
            queue += (load - model.cells_per_frame) / count
            lost, offered = lost + max(queue - room, 0), offered + Fraction(load, count)
            queue = min(max(queue, 0), room)
    return lost / offered
