"""Equations as rules: putting them into an expression, and telling whether two sides agree.

`f(x) = ...` holds for every x, unless f is on both sides. Any other left side stands for itself.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeAlias

import sympy
from sympy.core.function import AppliedUndef

Expression: TypeAlias = Any
Equation: TypeAlias = Any

_MOST_PASSES = 20


def equation(left: Expression, right: Expression) -> Equation:
    """Left as it is written, where SymPy would turn some into True or False."""
    return sympy.Eq(left, right, evaluate=False)


def _has_parameters(rule: Equation) -> bool:
    return isinstance(rule.lhs, AppliedUndef) and all(each.is_Symbol for each in rule.lhs.args)


def _substituted(expression: Expression, rules: Sequence[Equation]) -> Expression:
    for _ in range(_MOST_PASSES):
        before = expression
        for rule in rules:
            if _has_parameters(rule) and not rule.rhs.has(rule.lhs.func):
                expression = expression.replace(rule.lhs.func, sympy.Lambda(*_parts(rule)))
            elif expression.has(rule.lhs):
                expression = expression.subs(rule.lhs, rule.rhs)
        if expression == before:
            return expression
    raise RecursionError("the rules refer to each other in a circle")


def _parts(rule: Equation) -> tuple[tuple[Expression, ...], Expression]:
    return rule.lhs.args, rule.rhs


def _summed(term: Expression, index: Expression, first: Expression) -> Expression:
    """To infinity. SymPy knows a power series only with a plain symbol for its base."""
    bases = {power.base for power in term.atoms(sympy.Pow) if power.exp == index}
    plain = {base: sympy.Dummy(positive=base.is_positive) for base in bases}
    total = sympy.summation(term.xreplace(plain), (index, first, sympy.oo))
    return total.xreplace({symbol: base for base, symbol in plain.items()})


def _spread(series: Expression) -> Expression:
    """A sum or product written out. With symbolic ends, a sum split up and rid of constants."""
    *inner, (index, first, last) = series.limits
    term = series.func(series.function, *inner) if inner else series.function
    if first.is_Integer and last.is_Integer:
        terms = [_all_spread(term.subs(index, k)) for k in range(first, last + 1)]
        return sympy.Add(*terms) if isinstance(series, sympy.Sum) else sympy.Mul(*terms)
    if isinstance(series, sympy.Product):
        return series
    if last == sympy.oo:
        return _summed(term, index, first)
    parts = (part.as_independent(index, as_Add=False) for part in term.expand().as_ordered_terms())
    ends, count = (index, first, last), last - first + 1
    return sympy.Add(*(c * (count if rest == 1 else sympy.Sum(rest, ends)) for c, rest in parts))


def _all_spread(expression: Expression) -> Expression:
    """From the outside in, since inner ends may depend on an outer index."""
    if isinstance(expression, sympy.Sum | sympy.Product):
        return _spread(expression)
    if not expression.has(sympy.Sum, sympy.Product):
        return expression
    return expression.func(*map(_all_spread, expression.args))


def _carried_out(expression: Expression) -> Expression:
    """Without derivatives, integrals, limits and determinants."""
    calculus = (sympy.Derivative, sympy.Subs, sympy.Determinant)
    expression = expression.replace(sympy.Integral, lambda f, to: sympy.integrate(f.expand(), to))
    expression = expression.replace(lambda part: isinstance(part, calculus), lambda x: x.doit())
    return expression.replace(sympy.Limit, lambda f, *to: sympy.limit(sympy.together(f), *to))


def _reduced(expression: Expression, rules: Sequence[Equation]) -> Expression:
    spread = _all_spread(_carried_out(_substituted(expression, rules)))
    return _substituted(spread, rules)


def is_identity(claim: Equation, rules: Sequence[Equation]) -> bool:
    """Whether the sides are proved equal. No numbers are tried, so False may mean unproved."""
    difference = _reduced(claim.lhs, rules) - _reduced(claim.rhs, rules)
    if difference.has(sympy.factorial):
        difference = sympy.expand_func(difference.rewrite(sympy.gamma))
    numerator = sympy.together(sympy.expand_power_base(difference)).as_numer_denom()[0]
    expanded = sympy.expand(numerator, trig=True)
    return bool(expanded == 0 or sympy.expand(sympy.together(expanded).as_numer_denom()[0]) == 0)


def evaluate(
    expression: Expression, rules: Sequence[Equation], values: Mapping[Expression, Expression]
) -> Expression:
    """In exact numbers. Recursions are followed down to their first terms. Earlier rules win."""
    fixed = {rule.lhs: rule.rhs for rule in reversed(rules)} | dict(values)
    general = {rule.lhs.func: _parts(rule) for rule in reversed(rules) if _has_parameters(rule)}

    @cache
    def value(part: Expression) -> Expression:
        if isinstance(part, AppliedUndef):
            call = part.func(*map(value, part.args))
            if call in fixed:
                return value(fixed[call])
            parameters, body = general[part.func]
            return value(body.xreplace(dict(zip(parameters, call.args, strict=True))))
        if part in fixed:
            return value(sympy.sympify(fixed[part]))
        if isinstance(part, sympy.Sum | sympy.Product):
            *inner, (index, first, last) = part.limits
            return value(_spread(part.func(part.function, *inner, (index, first, value(last)))))
        return part.func(*map(value, part.args)) if part.args else part

    return value(expression)
