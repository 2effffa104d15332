"""Exact values from the balance equations of the call process.

It reads only the model's fields, and uses neither the product form nor the arrival theorem.
"""

import numpy as np


def _stationary(rates):
    """Grassmann-Taksar-Heyman elimination."""
    for n in range(len(rates) - 1, 0, -1):
        rates[:n, n] /= rates[n, :n].sum()
        rates[:n, :n] += np.outer(rates[:n, n], rates[n, :n])
    law = np.ones(len(rates))
    for n in range(1, len(rates)):
        law[n] = law[:n] @ rates[:n, n]
    return law / law.sum()


def chain_values(model):
    classes = model.classes

    def units(c, link):
        if link not in c.route:
            return 0
        return c.demand if isinstance(c.demand, int) else c.demand[link]

    def busy(state, link):
        return sum(n * units(c, link) for n, c in zip(state, classes, strict=True))

    def blocked(state, c):
        return any(busy(state, link) + units(c, link) > model.links[link] for link in c.route)

    def sources(n, c):
        return c.population - n if c.population else 1

    states, moves = [(0,) * len(classes)], []
    number = {states[0]: 0}
    for state in states:
        for k, (n, c) in enumerate(zip(state, classes, strict=True)):
            up = 0 if blocked(state, c) else sources(n, c) * c.arrival_rate
            for step, rate in ((1, up), (-1, min(n, c.servers or n) * c.service_rate)):
                if rate:
                    target = (*state[:k], n + step, *state[k + 1 :])
                    if target not in number:
                        number[target] = len(states)
                        states.append(target)
                    moves.append((number[state], number[target], rate))
    rates = np.zeros((len(states), len(states)))
    for source, target, rate in moves:
        rates[source, target] = rate
    law = _stationary(rates)

    values = {"any-blocking": law @ [any(blocked(s, c) for c in classes) for s in states]}
    for k, c in enumerate(classes):
        no_room = [blocked(state, c) for state in states]
        attempts = law * [sources(state[k], c) for state in states]
        values[f"blocking:{c.name}"] = law @ no_room
        values[f"call-blocking:{c.name}"] = attempts @ no_room / attempts.sum()
    for link, capacity in model.links.items():
        values[f"utilisation:{link}"] = law @ [busy(s, link) for s in states] / max(capacity, 1)
    return values
