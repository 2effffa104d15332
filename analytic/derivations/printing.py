"""Expressions as one line of ASCII, and as LaTeX."""

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from rarely.analytic.derivations.algebra import Expression
from rarely.models.results.steps import Formula


class _PositiveFirst:
    """Writes mu - lambda where SymPy would write -lambda + mu."""

    def _as_ordered_terms(self, total: Expression, order: object = None) -> list[Expression]:
        terms = total.as_ordered_terms()
        first = next((k for k, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
        return [terms[first], *terms[:first], *terms[first + 1 :]]


class _Latex(_PositiveFirst, LatexPrinter):  # type: ignore[misc]
    pass


class _Plain(_PositiveFirst, StrPrinter):  # type: ignore[misc]
    """SymPy calls the method that is named after a part's class."""

    def _print_Relational(self, part: Expression) -> str:
        return f"{self._print(part.lhs)} = {self._print(part.rhs)}"

    def _print_Sum(self, part: Expression) -> str:
        ranges = ("{} = {}..{}".format(*map(self._print, each)) for each in part.limits)
        return f"{type(part).__name__.lower()}({self._print(part.function)}, {', '.join(ranges)})"

    _print_Product = _print_Integral = _print_Sum

    def _print_Derivative(self, part: Expression) -> str:
        ((variable, order),) = part.variable_count
        power = f"^{order}" if order > 1 else ""
        return f"(d/d{variable}){power}[{self._print(part.expr)}]"

    def _print_Subs(self, part: Expression) -> str:
        (variable,), (point,) = part.variables, part.point
        return f"{self._print(part.expr)} at {variable} = {self._print(point)}"

    def _print_Limit(self, part: Expression) -> str:
        return "limit({}, {} -> {})".format(*map(self._print, part.args[:3]))

    def _print_Determinant(self, part: Expression) -> str:
        return f"det({self._print(part.arg.tolist())})"

    def _print_factorial(self, part: Expression) -> str:
        return f"{self.parenthesize(part.args[0], PRECEDENCE['Func'])}!"

    def _print_Exp1(self, _: Expression) -> str:
        return "e"


def formula(expression: Expression) -> Formula:
    return Formula(
        text=_Plain().doprint(expression).replace("**", "^"),
        latex=_Latex({"inv_trig_style": "full"}).doprint(expression),
        srepr=sympy.srepr(expression),
    )
