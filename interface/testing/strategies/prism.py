"""Small models in the PRISM language, drawn as text so that reading them is tested too."""

from collections.abc import Sequence
from typing import NamedTuple

from hypothesis import strategies as st

from rarely.models.fields import Number, exact_number
from rarely.models.kinds.prism_model import PrismModel

_RATES: st.SearchStrategy[Number] = st.sampled_from(["1", "1/2", "3/2", "1/5", "3"])
_ACTIONS = ("", "", "go", "back")
_PROPERTIES = """
"until": P=? [ "stay" U "target" ];
"by": P=? [ F<=H "target" ];
"between": P=? [ "stay" U[1,H] "target" ];
"after": P=? [ "stay" U>=1 "target" ];
"share": S=? [ "target" ];
"time": T=? [ F "target" ];
"cost": R{"cost"}=? [ F "target" ];
"mean": R{"cost"}=? [ S ];
"total": R{"cost"}=? [ C<=H ];
"at": R{"held"}=? [ I=H ];
"""


class _Writer(NamedTuple):
    """Counters run from 0 to N. Every choice lists its simplest form first, for shrinking."""

    draw: st.DrawFn
    rates: st.SearchStrategy[Number]
    is_discrete: bool
    counters: Sequence[str]
    flags: Sequence[str]

    def pick(self, *choices: str) -> str:
        return self.draw(st.sampled_from(choices))

    def integer(self) -> str:
        """An integer that is not negative."""
        x, y = self.pick(*self.counters), self.pick(*self.counters)
        return self.pick(
            x, "load", f"(N-{x})", f"min({x},{y}+1)", f"ceil({x}/2)",
            f"pow({x},2)", f"({x}>{y} ? 1 : 2)", f"floor({x}*0.7+{y}/3)", f"round({x}/2)",
        )  # fmt: skip

    def test(self) -> str:
        comparison = self.pick("=", "<", ">=", "!=", ">", "<=")
        compared = f"{self.integer()}{comparison}{self.pick('1', 'N', '0')}"
        is_even = f"mod({self.integer()},2)=0"
        return self.pick(
            compared, compared, is_even, *self.flags, *(f"!{flag}" for flag in self.flags)
        )

    def condition(self) -> str:
        first, second = self.test(), self.test()
        return self.pick(
            first, f"{first} | {second}", f"{first} & {second}", f"({first} => {second})"
        )

    def assignments(self, owned: Sequence[str]) -> str:
        changes = []
        for name in self.draw(st.lists(st.sampled_from(owned), min_size=1, unique=True)):
            steps = (f"min({name}+1,N)", f"max({name}-1,0)", "0", f"mod({self.integer()}+1,N+1)")
            value = self.pick(f"!{name}", f"({self.test()})") if name in self.flags else None
            changes.append(f"({name}'={value or self.pick(*steps)})")
        return " & ".join(changes)

    def weights(self) -> list[str]:
        rate, count = f"({exact_number(self.draw(self.rates))})", self.integer()
        if not self.is_discrete:
            return [self.pick(rate, f"{rate}*(1+{count})"), *["2"] * self.draw(st.booleans())]
        odds = self.pick(rate, f"({rate}+{count})")
        return self.draw(st.sampled_from([[f"{odds}/(1+{odds})", f"1/(1+{odds})"], ["1"]]))

    def command(self, action: str, owned: Sequence[str]) -> str:
        updates = " + ".join(f"{weight} : {self.assignments(owned)}" for weight in self.weights())
        return f"  [{action}] {self.pick('true', self.condition(), self.test())} -> {updates};"


@st.composite
def prism_models(
    draw: st.DrawFn, *, rates: st.SearchStrategy[Number] = _RATES, time: str | None = None
) -> PrismModel:
    """Guarded commands on a few hundred states at most, with a property of each form.

    They have up to three modules, of which one may be a renamed copy, with shared actions,
    overlapping guards, booleans, a global, a formula, rewards, and sometimes deadlocks.

    rates: a strategy for positive numbers.
    time: "continuous" or "discrete"; by default either.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.prism_models(time="discrete"))
    ... def test(model):
    ...     assert model.is_discrete
    >>> test()
    """
    is_discrete = draw(st.booleans()) if time is None else time == "discrete"
    has_second, has_copy, has_flag, has_global = (draw(st.booleans()) for _ in range(4))
    flags = ["b"] * has_flag
    counters = ["x"] + ["y"] * has_second + ["z"] * has_copy + ["g"] * has_global
    most = draw(st.integers(1, 3 if len(counters) < 3 else 2))
    writer = _Writer(draw, rates, is_discrete, counters, flags)
    lines = ["dtmc" if is_discrete else "ctmc", "const int N;", "const int H = 2;"]
    lines += [f"formula load = x + {writer.pick(*counters)};", *["global g : [0..N];"] * has_global]
    actions = set()
    for name in ("x", "y")[: 1 + has_second]:
        lines += [f"module m{name}", f"  {name} : [0..N] init {writer.pick('0', '0', 'N')};"]
        own = [name, *flags * (name == "x")]
        lines += [f"  {flag} : bool;" for flag in own[1:]]
        for action in draw(st.lists(st.sampled_from(_ACTIONS), min_size=2, max_size=4)):
            lines.append(writer.command(action, own + ["g"] * (has_global and not action)))
            actions.add(action)
        lines.append("endmodule")
    if has_copy:
        renamed = ", ".join(
            ["x=z", "z=x", *["b=c"] * has_flag, *["go=again"] * draw(st.booleans())]
        )
        lines.append(f"module mz = mx [{renamed}] endmodule")
    lines += [
        f'label "target" = {writer.pick("x=N", f"x=N & {writer.test()}", writer.condition())};',
        f'label "stay" = {writer.pick("true", writer.condition())};',
        f'rewards "held" true : {writer.integer()}; {writer.test()} : 1/2; endrewards',
        f'rewards "cost" {writer.test()} : {writer.integer()};',
        f"  [{writer.pick(*sorted(actions))}] {writer.pick('true', writer.test())} : 1; endrewards",
    ]
    return PrismModel(source="\n".join(lines) + "\n", properties=_PROPERTIES, constants={"N": most})
