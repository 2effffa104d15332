"""Linear equations whose coefficients are polynomials, solved without fractions."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import sympy

from rarely.analytic.derivations.algebra import Equation, Expression
from rarely.models.errors import RefusalError

Polynomial: TypeAlias = Any

_MOST_WORK = 3_000_000
"""In products of two terms, which count as more if there are many symbols: a few seconds."""
_MOST_TERMS = 1000
_TOO_LONG = "the formula in symbolic rates is too long; make the model smaller, or use `solve`"


class LinearSystem:
    def __init__(self, equations: Sequence[Equation], unknowns: Sequence[Expression]) -> None:
        left, right = sympy.linear_eq_to_matrix(equations, unknowns)
        whole = left.row_join(right)
        symbols = sorted(whole.free_symbols, key=str) or [sympy.Dummy()]
        self._ring, *_ = sympy.ring(symbols, sympy.ZZ)
        rationals = self._ring.clone(domain=sympy.QQ)
        self._rows = []
        for row in whole.tolist():
            entries = list(map(rationals, row))
            scale = sympy.ilcm(1, *(entry.clear_denoms()[0] for entry in entries))
            self._rows.append([(entry * scale).set_ring(self._ring) for entry in entries])
        self._work = 0
        self._numerators, self._denominator = self._solved()

    def _times(self, first: Polynomial, second: Polynomial) -> Polynomial:
        """SymPy's own solvers cannot be stopped, and the terms can grow exponentially."""
        self._work += len(first) * len(second) * (1 + self._ring.ngens // 5)
        if self._work > _MOST_WORK or max(len(first), len(second)) > _MOST_TERMS:
            raise RefusalError(_TOO_LONG)
        return first * second

    def _solved(self) -> tuple[list[Polynomial], Polynomial]:
        """Bareiss's elimination, in which every division is exact."""
        rows, size, previous = [list(row) for row in self._rows], len(self._rows), self._ring.one
        for k in range(size):
            if (found := next((i for i in range(k, size) if rows[i][k]), None)) is None:
                raise RefusalError("symbolic rates need a chain that ends up in one closed class")
            rows[k], rows[found] = rows[found], rows[k]
            pivot = rows[k]
            for row in rows[k + 1 :]:
                for j in range(size, k, -1):
                    cross = self._times(pivot[k], row[j]) - self._times(row[k], pivot[j])
                    row[j] = cross.exquo(previous)
            previous = pivot[k]
        numerators = [self._ring.zero] * size
        for k in reversed(range(size)):
            known = sum(map(self._times, rows[k][k + 1 :], numerators[k + 1 :]))
            numerators[k] = (self._times(previous, rows[k][size]) - known).exquo(rows[k][k])
        return numerators, previous

    @property
    def last_unknown(self) -> tuple[Expression, Expression]:
        """Its numerator and denominator, in lowest terms."""
        above, below = self._numerators[-1].cancel(self._denominator)
        return above.as_expr(), below.as_expr()

    def is_satisfied_by(self, last: Expression) -> bool:
        """Whether all equations hold with this for the last unknown, and the others as solved."""
        above, below = map(self._ring, last.as_numer_denom())
        values = [*(each * below for each in self._numerators[:-1]), above * self._denominator]
        whole = self._denominator * below
        return all(
            sum(a * x for a, x in zip(row[:-1], values, strict=True)) == row[-1] * whole
            for row in self._rows
        )
