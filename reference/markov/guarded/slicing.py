"""The part of a continuous-time program that a property can notice, with its speeds evened out.

That part is the property's cone of influence. If it falls into pieces that share no variable,
each may run at any speed without changing the long-run law, so all are given about the same one.
In discrete time commands take turns, and so each bears on all others.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from math import log2

import numpy as np

from rarely.models.formats.prism.evaluation import value_of
from rarely.models.formats.prism.program import (
    Call,
    Command,
    Expression,
    Literal,
    Program,
    Property,
    Read,
)
from rarely.models.kinds.markovian import closure

_PACING_STEPS, _EVEN_ENOUGH = 20, 8


def _reads(expressions: Iterable[Expression]) -> set[int]:
    """By identity, since parts that are shared many times would take long to compare."""
    waiting, seen, places = list(expressions), set[int](), set[int]()
    while waiting:
        if isinstance(expression := waiting.pop(), Read):
            places.add(expression.place)
        elif isinstance(expression, Call) and id(expression) not in seen:
            seen.add(id(expression))
            waiting += expression.operands
    return places


def cut_sets(target: Expression) -> list[list[int]]:
    """The variables in each of the conditions that `|` joins."""
    if isinstance(target, Call) and target.operator == "|":
        return [places for operand in target.operands for places in cut_sets(operand)]
    return [sorted(_reads([target]))]


def _rate_reads(command: Command) -> set[int]:
    factors = (factor for factors in command.factors for factor in factors)
    return _reads([command.guard, *(update.weight for update in command.updates), *factors])


def _assignments(command: Command) -> Iterator[tuple[int, Expression]]:
    return (assignment for update in command.updates for assignment in update.assignments)


def _cone(program: Program, asked: Property) -> set[int]:
    causes: list[set[int]] = [set() for _ in program.variables]
    rewards = (part for item in asked.rewards for part in (item.guard, item.amount))
    watched = _reads([asked.target, asked.stay, *rewards])
    for command in program.commands:
        deciding = _rate_reads(command)
        if any(item.action == command.action for item in asked.rewards):
            watched |= deciding
        for place, new in _assignments(command):
            causes[place] |= deciding | _reads([new])
    return closure(watched, causes.__getitem__)


def _within(program: Program, asked: Property, kept: Sequence[int]) -> tuple[Program, Property]:
    places, done = {old: new for new, old in enumerate(kept)}, dict[int, Expression]()

    def moved(expression: Expression) -> Expression:
        if isinstance(expression, Read):
            return replace(expression, place=places[expression.place])
        if isinstance(expression, Call) and id(expression) not in done:
            operands = tuple(map(moved, expression.operands))
            done[id(expression)] = replace(expression, operands=operands)
        return done.get(id(expression), expression)

    def within(command: Command) -> Command:
        updates = tuple(
            replace(
                update,
                weight=moved(update.weight),
                assignments=tuple(
                    (places[old], moved(new)) for old, new in update.assignments if old in places
                ),
            )
            for update in command.updates
        )
        factors = tuple(tuple(map(moved, factors)) for factors in command.factors)
        return replace(command, guard=moved(command.guard), updates=updates, factors=factors)

    rewarded = {item.action for item in asked.rewards}
    commands = tuple(
        within(command)
        for command in program.commands
        if command.action in rewarded or any(old in places for old, _ in _assignments(command))
    )
    rewards = tuple(replace(r, guard=moved(r.guard), amount=moved(r.amount)) for r in asked.rewards)
    return (
        replace(program, variables=tuple(program.variables[k] for k in kept), commands=commands),
        replace(asked, target=moved(asked.target), stay=moved(asked.stay), rewards=rewards),
    )


def _pieces(program: Program) -> list[list[Command]]:
    """The commands, in groups that share no variable."""
    pieces: list[tuple[set[int], list[Command]]] = []
    for command in program.commands:
        places, commands = _rate_reads(command), [command]
        for place, new in _assignments(command):
            places |= {place} | _reads([new])
        for piece in [piece for piece in pieces if piece[0] & places]:
            pieces.remove(piece)
            places, commands = places | piece[0], piece[1] + commands
        pieces.append((places, commands))
    return [commands for _, commands in pieces]


def _log_pace(program: Program, commands: Sequence[Command]) -> int:
    """Of the largest rate on a short walk that ignores the rates, to the base 2."""
    state, fastest = [variable.start for variable in program.variables], Fraction(0)
    rng = np.random.default_rng(0)
    with suppress(ArithmeticError):
        for _ in range(_PACING_STEPS):
            enabled = (u for c in commands if value_of(c.guard, state) for u in c.updates)
            moves = [(w, u) for u in enabled if (w := Fraction(value_of(u.weight, state))) > 0]
            if not moves:
                break
            fastest, before = max(fastest, *(weight for weight, _ in moves)), state.copy()
            for place, new in moves[rng.integers(len(moves))][1].assignments:
                state[place] = int(value_of(new, before))
    return round(log2(fastest.numerator or 1) - log2(fastest.denominator))


def _evened(program: Program) -> Program:
    pieces = _pieces(program)
    paces = [_log_pace(program, piece) for piece in pieces] if len(pieces) > 1 else [0]
    if max(paces) - min(paces) <= log2(_EVEN_ENOUGH):
        return program

    def faster(command: Command, times: Literal) -> Command:
        updates = (
            replace(u, weight=Call("*", (times, u.weight), "double")) for u in command.updates
        )
        return replace(command, updates=tuple(updates))

    commands = (
        faster(command, Literal(Fraction(2) ** -pace, "double"))
        for piece, pace in zip(pieces, paces, strict=True)
        for command in piece
    )
    return replace(program, commands=tuple(commands))


def sliced(program: Program, asked: Property) -> tuple[Program, Property]:
    """The same objects, if nothing can be gained."""
    if program.is_discrete:
        return program, asked
    if 0 < len(kept := _cone(program, asked)) < len(program.variables):
        program, asked = _within(program, asked, sorted(kept))
    counts_events = any(item.action is not None for item in asked.rewards)
    if asked.measure in ("steady-state", "long-run-reward") and not counts_events:
        program = _evened(program)
    return program, asked
