"""Find the states of a program, breadth first and a whole layer at a time."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from itertools import count
from typing import TypeVar

import numpy as np

from rarely.analytic.chains.chain import Chain, Earnings, Flags, only, reached
from rarely.analytic.chains.commands.expressions import Block, Evaluator, Rows, keys
from rarely.analytic.chains.commands.moves import Dynamics, Moves
from rarely.analytic.chains.commands.numbering import Numbering, places
from rarely.analytic.chains.lattice import Integers
from rarely.analytic.request import Request
from rarely.models.errors import RefusalError
from rarely.models.formats.prism.faults import fault
from rarely.models.formats.prism.program import FALSE, Expression, Program, Property, RewardItem

Result = TypeVar("Result")

_BLOCK = 2**15
_BYTES_PER_STATE, _BYTES_PER_MOVE, _BYTES_PER_FRACTION = 200, 150, 400
_PER_MOVE, _PER_COMMAND, _PER_LAYER, _PER_EXACT_PART = 500, 3_000, 100_000, 4_000
"""Operations."""
_UNBOUNDED_SHARE = 50
"""A model that may be infinite gets one part in this many of the limit on operations."""
_THIN, _THIN_LAYERS_BETWEEN_GUESSES, _LONGEST_PERIOD = 64, 32, 256


class Listing:
    """The states that the start leads to. Those where `ends` holds are not left."""

    def __init__(
        self, program: Program, asked: Property, ends: Expression, request: Request
    ) -> None:
        self._program, self._asked, self._request = program, asked, request
        self._operations = self._memory = 0
        self._evaluator = Evaluator(program.variables, self._count_fraction)
        self._dynamics, self._ends = Dynamics(program, self._evaluator), ends
        start = np.array([[v.start for v in program.variables]], dtype=self._evaluator.dtype)
        self._index, self._guesses = Numbering(start), _THIN
        layers, done, thin = [], 0, 0
        while done < len(self._index):
            request.progress("listing states", done / len(self._index))
            thin = thin + 1 if len(self._index) - done < _THIN else 0
            if thin and thin % _THIN_LAYERS_BETWEEN_GUESSES == 0:
                self._run_ahead(done)
            rows = self.rows[done : done + _BLOCK]
            moves = self._checked(self._moves, rows)
            after = self._index.add(moves.after)
            layers.append(
                (moves.source + done, after, self._shared(moves), moves.command, moves.multiple)
            )
            self._memory += _BYTES_PER_MOVE * len(after)
            done += len(rows)
        edges = map(np.concatenate, zip(*layers, strict=True))
        self.source, self.destination, self.event, self._command, self.multiple = edges

    @property
    def rows(self) -> Rows:
        return self._index.rows

    @property
    def rates(self) -> list[Fraction]:
        return self._evaluator.numbers

    def _count_fraction(self, parts: int) -> None:
        self._memory += _BYTES_PER_FRACTION
        self._operations += _PER_EXACT_PART * parts
        self._require()

    def _require(self, new_moves: int = 0) -> None:
        row = len(self._program.variables) * self._evaluator.dtype.itemsize
        each = _BYTES_PER_STATE + 3 * row + 16 * len(self._program.variables)
        memory = self._memory + len(self._index) * each
        memory += new_moves * (_BYTES_PER_MOVE + 3 * row)
        try:
            self._request.require(memory, self._operations, at_least=True)
        except RefusalError as refusal:
            found = f"finds at least {len(self._index):,} states"
            raise RefusalError(f"{found}: it {refusal}") from None
        if self._operations * _UNBOUNDED_SHARE > self._request.max_operations:
            for variable in self._program.variables:
                if variable.high is None:
                    raise RefusalError(
                        f"finds at least {len(self._index):,} states, and {variable.name} has no "
                        "bound, so there may be no end to them (--max-operations sets how long "
                        "it looks)"
                    )

    def _moves(self, rows: Rows) -> Moves:
        if self._ends is FALSE:
            moves = self._dynamics.moves(rows, self._require)
        else:
            free = (~self._holds(self._ends, rows)).nonzero()[0]
            moves = self._dynamics.moves(rows.take(free, axis=0), self._require)
            enabled = np.zeros(len(rows), dtype=np.int64)
            enabled[free] = moves.enabled
            moves = moves._replace(source=free[moves.source], enabled=enabled)
        self._operations += _PER_LAYER + _PER_MOVE * len(moves.source)
        self._operations += (_PER_COMMAND + len(rows)) * len(self._program.commands)
        return moves

    def _shared(self, moves: Moves) -> Integers:
        """The codes of the weights. In discrete time, enabled commands are equally likely."""
        if not self._program.is_discrete or moves.enabled.max() <= 1:
            return moves.code
        base = len(self._program.commands) + 1
        pairs, inverse = np.unique(
            moves.code * base + moves.enabled[moves.source], return_inverse=True
        )
        shares = [self.rates[pair // base] / (pair % base) for pair in pairs.tolist()]
        return np.array([self._evaluator.code(share) for share in shares], dtype=np.int64)[inverse]

    def _run_ahead(self, done: int) -> None:
        """A long thin chain would take a layer for each state.

        So guess that the latest states repeat with a shift, and keep the guesses that moves reach.
        """
        latest = self.rows[-3 * _LONGEST_PERIOD :].astype(np.int64)
        for period in range(1, len(latest) // 3 + 1):
            recent = latest[-max(3 * period, _THIN_LAYERS_BETWEEN_GUESSES // 2) :]
            shifts = recent[period:] - recent[:-period]
            if (shifts == shifts[0]).all():
                break
        else:
            return
        steps = np.arange(1, self._guesses // period + 2)[:, None, None]
        guesses = (latest[-period:] + steps * shifts[0]).reshape(-1, latest.shape[1])
        low, high = np.array(self._evaluator.ranges).T
        guesses = guesses[((low <= guesses) & (guesses <= high)).all(axis=1)]
        rows = np.concatenate([self.rows[done:], guesses.astype(self._evaluator.dtype)])
        self._guesses, waiting = _THIN, len(rows) - len(guesses)
        # A fault in a state that is only guessed means nothing.
        with suppress(ArithmeticError):
            moves = self._moves(rows)
            to = places(dict(zip(keys(rows), count())), moves.after, 0)
            real = reached(moves.source, to, np.arange(len(rows)) < waiting)
            self._index.add(rows[real])
            self._guesses = min(max(8 * int(real.sum()), _THIN), 4 * _BLOCK)

    def _checked(self, work: Callable[[Rows], Result], rows: Rows) -> Result:
        """If the work meets a fault, find the first state that has one, and say what it is."""
        try:
            return work(rows)
        except ArithmeticError:
            for half in np.array_split(rows, 2) if len(rows) > 1 else ():
                self._checked(work, half)
        raise fault(self._program, rows[0].tolist(), self._asked)

    def _holds(self, condition: Expression, rows: Rows) -> Flags:
        flags = np.zeros(len(rows), dtype=bool)
        if len(rows):
            flags[:] = Block(rows)[self._evaluator.whole(condition)]
        return flags

    def holds(self, condition: Expression, among: Flags | None = None) -> Flags:
        flags = np.zeros(len(self.rows), dtype=bool)
        among = ~flags if among is None else among
        flags[among] = self._checked(lambda rows: self._holds(condition, rows), self.rows[among])
        return flags

    def _amounts(self, item: RewardItem, states: Integers) -> Earnings:
        """What the item is worth in those of `states` where it applies, by place among them."""
        amount = self._evaluator.amount(item.amount)

        def work(rows: Rows) -> Earnings:
            at = np.flatnonzero(self._holds(item.guard, rows))
            both = Block(rows[at])[amount] if len(at) else (0, 0)
            code, multiple = (np.broadcast_to(column, len(at)) for column in both)
            if (multiple < 0).any():
                raise ArithmeticError
            return Earnings(at, code, multiple, self.rates)

        return self._checked(work, self.rows[states])

    def earnings(self, item: RewardItem, earning: Flags) -> Earnings:
        """For each unit of time in the states that are `earning`."""
        if item.action is None:
            states = np.flatnonzero(earning)
            worth = self._amounts(item, states)
            return worth._replace(state=states[worth.state])
        named = np.array([c.action == item.action for c in self._program.commands], dtype=bool)
        edges = np.flatnonzero(named[self._command] & earning[self.source])
        worth = self._amounts(item, self.source[edges])
        return worth._replace(state=self.source[edges[worth.state]], edge=edges[worth.state])

    def chain(self) -> Chain:
        """Still without a target."""
        size, index, dtype = len(self._index), self._index, self._evaluator.dtype

        def number(rows: Integers) -> Integers:
            fits = (rows.astype(dtype) == rows).all(axis=1)
            return np.where(fits, index.find(rows.astype(dtype)), size)

        return Chain(
            source=self.source,
            destination=self.destination,
            event=self.event,
            multiple=self.multiple,
            rates=self.rates,
            start=0,
            target=np.zeros(size, dtype=bool),
            stop=only(size, 0),
            states=self.rows.astype(np.int64),
            number=number,
            is_discrete=self._program.is_discrete,
        )
