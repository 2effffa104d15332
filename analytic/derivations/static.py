"""Importance sampling of the states of a loss network: Lassila (2001), 2.2.6 and 2.2.7."""

from sympy import Function, Sum, factorial, symbols

from rarely.analytic.derivations.checks import Follows, Line, Solves
from rarely.analytic.derivations.sheet import Sheet

beta, beta_b, sigma, c, v, rho, V, R = symbols("beta beta_b sigma c v rho V R", positive=True)
x, y, n, k, K = symbols("x y n k K", integer=True, nonnegative=True)
p, p_b, w, q, m, T, D, W, S, f = symbols("p p_b w q m T D W S f", cls=Function)
ratio = symbols("w")


def hit_variance() -> Sheet:
    sheet = Sheet()
    states = (x, 1, n)
    laws = sheet.given(
        r"Number the blocking states from 1 to $n$. They have the probability $\beta$ under the "
        r"true law $p$, and $\beta_b$ under the law $p_b$ that is sampled.",
        (Sum(p(x), states), beta),
        (Sum(p_b(x), states), beta_b),
    )
    score = sheet.given(
        "A blocking state scores its likelihood ratio, and any other 0 (eq. 2.13).",
        (w(x), p(x) / p_b(x)),
    )
    sheet.step(
        r"The score is unbiased. So among the hits, its mean is $\beta/\beta_b$.",
        (Sum(p_b(x) * w(x), states), beta),
        check=Follows(score, laws),
    )
    squares = Sum(p_b(x) * w(x) ** 2, states)
    variances = sheet.given(
        r"Let $V$ be the variance of the score, and $\sigma^2$ its variance among the hits.",
        (V, squares - beta**2),
        (sigma**2, Sum(p_b(x) / beta_b * (w(x) - beta / beta_b) ** 2, states)),
    )
    sheet.step(
        "Expand the square.",
        (sigma**2, squares / beta_b - beta**2 / beta_b**2),
        check=Follows(variances, score, laws),
    )
    split = sheet.step(
        "This is eq. 2.14. The first two terms come from the misses, and the last from unequal "
        "ratios among the hits.",
        (V, beta**2 / beta_b - beta**2 + beta_b * sigma**2),
        check=Follows(variances, score, laws),
    )
    relative = sheet.given(
        "Divide each variance by its squared mean.",
        (R, V / beta**2),
        (c, sigma**2 * beta_b**2 / beta**2),
    )
    sheet.step(
        "The relative variance is 0 only if every sample hits, and all hits score the same.",
        (R, (1 + c) / beta_b - 1),
        check=Follows(relative, split),
    )
    return sheet.concluded()


def _drawing(sheet: Sheet) -> Line:
    convolution = sheet.given(
        "Class $k$ alone holds $y$ units of a link with probability $m(k, y)$. The first $k$ "
        "classes together hold $x$ units with probability $q(k, x)$, a convolution (eq. 2.19).",
        (Sum(m(k, y) * q(k - 1, x - y), (y, 0, x)), q(k, x)),
    )
    undoing = sheet.given(
        "To undo it, give class $k$ its $y$ of the $x$ units with the probability $T$.",
        (T(k, x, y), m(k, y) * q(k - 1, x - y) / q(k, x)),
    )
    sheet.step(
        "That is a law, and eq. 2.20 is its distribution function.",
        (Sum(T(k, x, y), (y, 0, x)), 1),
        check=Follows(undoing, convolution),
    )
    own = S(k) - S(k - 1)
    true = sheet.given(
        "In some state, let the first $k$ classes hold $S(k)$ units. Their part of the state has "
        "the true probability $W(k)$.",
        (W(k), m(k, own) * W(k - 1)),
        (W(1), q(1, S(1))),
    )
    drawn = sheet.given(
        "From $S(k)$ downwards, that part is drawn with probability $D(k)$. The first class takes "
        "what is left.",
        (D(k), T(k, S(k), own) * D(k - 1)),
        (D(1), 1),
    )
    return sheet.step(
        "The convolutions cancel in turn, which leaves the true law given the total.",
        (D(k), W(k) / q(k, S(k))),
        check=Solves(drawn, undoing, true),
    )


def inverse_convolution() -> Sheet:
    sheet = Sheet()
    drawn = _drawing(sheet)
    total = sheet.given(
        "The total of all $K$ classes is drawn first, among those that block the link, which have "
        "the probability $v$. Let $w$ be the state's true probability over that of drawing it.",
        (ratio, W(K) / (q(K, S(K)) / v * D(K))),
    )
    constant = sheet.step(
        "The likelihood ratio is the same in every state (eq. 2.17).",
        (ratio, v),
        check=Follows(total, drawn),
    )
    score = sheet.given(
        r"Suppose that no other link blocks the call. The states that also fit the other links "
        r"have the probability $\beta$, and only they score. The relative variance is $R$.",
        (R, beta / v * ratio**2 / beta**2 - 1),
    )
    variance = sheet.step(
        "Of eq. 2.14 only the misses remain, however rare the blocking is.",
        (R, v / beta - 1),
        check=Follows(score, constant),
    )
    example = sheet.given(
        r"For example, two links have 2 units each. Three classes offer the load $\rho$: one to "
        "the first link, one to the second, and one to both. Alone, each has $x$ calls with "
        "probability $f(x)$. The first class is blocked.",
        (f(x), rho**x / factorial(x) / (1 + rho + rho**2 / 2)),
        (v, Sum(f(2 - y) * f(y), (y, 0, 2))),
        (beta, Sum(f(2 - y) * f(y) * f(x), (x, 0, 2 - y), (y, 0, 2))),
    )
    sheet.step(
        "The rarer the blocking, the smaller the relative variance.",
        (R, rho * (3 * rho + 2) / ((rho + 2) * (rho + 4))),
        check=Follows(variance, example),
    )
    return sheet.concluded()
