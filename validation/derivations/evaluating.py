"""Check a derivation's steps, and hold its result against the solvers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from math import inf

import mpmath
import sympy

from rarely.analytic.derivations.algebra import Expression
from rarely.analytic.derivations.printing import formula
from rarely.analytic.derivations.sheet import Sheet
from rarely.models.results.derivations import Derivation
from rarely.models.results.steps import Evaluation
from rarely.models.results.values import Verdict
from rarely.models.runtime.progress import Progress

_WORKING_DIGITS, _SHOWN_DIGITS = 50, 12


@dataclass(frozen=True)
class Probe:
    """What a `solver` gave for the `subject` of a derivation, at these `values` of its symbols."""

    subject: Expression
    values: Mapping[Expression, object]
    solver: str
    solved: Expression
    tolerance: float


def _shown(number: Expression, digits: int) -> str:
    """Without an imaginary part that is only rounding."""
    real, imaginary = sympy.N(number, _WORKING_DIGITS).as_real_imag()
    text = _decimal(real, digits)
    if abs(imaginary) > abs(real) / 10**digits:
        text += f" {'+' if imaginary > 0 else '-'} {_decimal(abs(imaginary), digits)} i"
    return text


def _decimal(real: Expression, digits: int) -> str:
    text = sympy.sstr(sympy.Float(real, digits), full_prec=False, min=-4, max=7)
    return str(text).replace(".0e", "e").removesuffix(".0")


def evaluated(sheet: Sheet, probe: Probe) -> Evaluation:
    values = {symbol: sympy.sympify(value, rational=True) for symbol, value in probe.values.items()}
    derived = sympy.N(sheet.value(probe.subject, values), _WORKING_DIGITS)
    with mpmath.workdps(_WORKING_DIGITS):  # or SymPy would round an mpf to a double
        solved = sympy.N(probe.solved, _WORKING_DIGITS)
    gap = abs(sympy.N(derived - solved)) / abs(solved) if derived != solved else sympy.S.Zero
    relative_gap = float(gap) if gap.is_finite else inf
    return Evaluation(
        subject=formula(probe.subject),
        where=", ".join(f"${sympy.latex(x)}$ = {_shown(v, 6)}" for x, v in values.items()),
        solver=probe.solver,
        derived=_shown(derived, _SHOWN_DIGITS),
        solved=_shown(solved, _SHOWN_DIGITS),
        relative_gap=relative_gap,
        tolerance=probe.tolerance,
        verdict="pass" if relative_gap <= probe.tolerance else "fail",
    )


def checked(
    heading: Derivation, sheet: Sheet, probes: Iterable[Probe], progress: Progress
) -> Derivation:
    steps = []
    for done, step in enumerate(sheet.steps):
        progress("checking steps", done / len(sheet.steps))
        steps.append(step.checked())
    evaluations = tuple(evaluated(sheet, probe) for probe in probes)
    verdicts = {*(step.verdict for step in steps), *(each.verdict for each in evaluations)}
    verdict: Verdict = "pass" if verdicts == {"pass"} else "fail"
    framed = replace(
        heading, question=sheet.question, algorithm=sheet.algorithm, meaning=sheet.meaning
    )
    return replace(framed, steps=tuple(steps), evaluations=evaluations, verdict=verdict)
