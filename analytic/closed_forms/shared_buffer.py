"""Heegaard (1998), sections D.3.1, D.4.2 and D.6: the matrix approach, in any dimension.

It shares no code with the general solver, and works in doubles.
"""

from functools import reduce
from typing import TYPE_CHECKING, Any, Self

import mpmath
import numpy as np
from pydantic import model_validator
from scipy import sparse
from scipy.sparse.linalg import splu

from rarely.analytic.closed_forms.biased_walk import BiasedWalk, Real
from rarely.models.errors import InputError, RefusalError
from rarely.models.fields import Count, Number

_MAX_STATES, _MAX_EVENTS = 20_000, 10**6
_SAFE = 1e-280


class SharedBuffer(BiasedWalk):
    """Equal streams, each with its own server, that share a buffer: Heegaard (1998), section D.6.

    arrival_rate, service_rate, bias: of one stream, as in `RandomWalk`.
    capacity, users: the shared places, and the number of streams.
    events: count only paths of up to this many steps after the first arrival. That is the recursion
        of figure D.11, which like a simulation stays finite outside the stable region.

    >>> from rarely.theory import SharedBuffer
    >>> round(float(SharedBuffer(arrival_rate=1, service_rate=8, capacity=2).absorption("full")), 4)
    0.2
    """

    users: Count = 2
    events: Count | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            arrival_rate: Number,
            service_rate: Number,
            capacity: int,
            bias: Number = 1,
            users: int = 2,
            events: int | None = None,
        ) -> None: ...

    @model_validator(mode="after")
    def _small(self) -> Self:
        if (self.capacity + 1) ** min(self.users, 20) > _MAX_STATES:
            raise InputError(f"(capacity + 1) ** users must be at most {_MAX_STATES:,}")
        if (self.events or 0) > _MAX_EVENTS:
            raise InputError(f"events: must be at most {_MAX_EVENTS:,}")
        return self

    def _jumps(self, bias: float) -> Any:
        """The Kronecker sum of eq. D.45, with its rows normalised."""
        size, load = self.capacity + 1, float(self.arrival_rate / self.service_rate)
        alone = sparse.diags([1 / bias, load * bias], [-1, 1], shape=(size, size))
        rates = reduce(sparse.kronsum, [alone] * self.users).tocsr()
        rates.eliminate_zeros()
        rates.sort_indices()
        rates.data /= np.repeat(np.asarray(rates.sum(axis=1)).ravel(), np.diff(rates.indptr))
        return rates

    def _moment(self, full: bool, order: int) -> Real:
        true, weights = self._jumps(1.0), self._jumps(float(self.bias))
        weights.data *= (true.data / weights.data) ** order
        held = np.indices((self.capacity + 1,) * self.users).sum(axis=0).ravel()
        inside = (held > 0) & (held < self.capacity)
        onward = weights[inside][:, inside]
        ending = weights[inside] @ (held == (self.capacity if full else 0)).astype(np.float64)
        start = (held[inside] == 1) / self.users
        if self.events:
            total, paths = 0.0, start
            for _ in range(self.events):
                total, paths = total + paths @ ending, onward.T @ paths
        else:
            # Without row exchanges the pivots are all positive exactly when the series converges.
            matrix = (sparse.identity(len(start)) - onward).tocsc()
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            if (factors.U.diagonal() <= 0).any():
                return mpmath.inf
            total = start @ factors.solve(ending)
        if not _SAFE < total < 1 / _SAFE and not (self.events and self.events < self.capacity - 1):
            raise RefusalError("a moment is outside the range of doubles; use rarely.variance")
        return mpmath.mpf(float(total))
