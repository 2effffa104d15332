"""The reader of the PRISM language: meanings, mistakes, refusals and limits."""

import codecs
import json
import pickle
import re
from contextlib import suppress
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rarely import InputError, PrismModel, RarelyError, RefusalError, export, load_model
from rarely.models.formats.prism.evaluation import value_of
from rarely.models.formats.prism.faults import find_fault
from rarely.models.kinds.catalogue import model_from_fields
from rarely.testing.strategies import prism_models
from support.damage import damaged

COUNTER = "module m x : [0..5] init 3; [] x<5 -> 2 : (x'=x+1); endmodule"


def model(body=COUNTER, head="ctmc", **fields):
    return PrismModel(source=f"{head}\n{body}", file="m.prism", **fields)


def asked(text, of=None):
    of = of or model(f'{COUNTER} rewards "a" true : 1; [] true : 2; endrewards rewards endrewards')
    return of.property(*of.quantities(text))


def moves(of, state):
    """Each enabled update as its action, its weight and the next state."""
    found = []
    for command in of.program.commands:
        for update in command.updates if value_of(command.guard, state) else ():
            changed = {place: value_of(value, state) for place, value in update.assignments}
            after = tuple(changed.get(place, held) for place, held in enumerate(state))
            found.append((command.action, value_of(update.weight, state), after))
    return sorted(found)


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "22/7": Fraction(22, 7),
        "12/x/2": 2,
        "12/x*2": 8,
        "10-x-2": 5,
        "10-(x-2)": 9,
        "1+2*x": 7,
        "2*-x": -6,
        "0.1+0.2=0.3": True,
        "1e-3 + .5 + 2.": Fraction(2501, 1000),
        "mod(-x,5)": 2,
        "floor(-x/2)": -2,
        "ceil(x/2)": 2,
        "round(-x/2)": -1,
        "round(x/2)": 2,
        "pow(2.0,-x)": Fraction(1, 8),
        "2^x*2": 16,
        "pow(8,1/3)": 2,
        "pow(0,0)": 1,
        "floor(log(1000,10))": 3,
        "round(1e9*pow(1+1e-200,1e200))": 2718281828,
        "func(max,1,x,2)": 3,
        "min(x,2.5)": Fraction(5, 2),
        "!x=2": True,
        "true | false & false": True,
        "false <=> false | true": False,
        "false => false <=> false": True,
        "x<5 = true": True,
        "x=1 ? 10 : x=3 ? 30 : 0": 30,
        "x=3 ? 1 : 1/0": 1,
        "x=3 | 1/(x-3)>0": True,
        "+".join(["x"] * 3000): 9000,
    }.items(),
    ids=lambda case: str(case)[:30],
)
def test_values_of_expressions_and_of_their_exports(text, value):
    assert value_of(model().expression(text), [3]) == value
    amount = f"({text}) ? 1 : 0" if isinstance(value, bool) else text
    (written,) = export(model(f"{COUNTER} rewards true : {amount}; endrewards"), "R=? [S]")
    again = asked(written.properties[0], PrismModel(source=written.program))
    assert value_of(again.rewards[0].amount, [3]) == value


def test_commands_that_synchronise_are_multiplied_out():
    joined = model("""
        global g : [0..1];
        module a x : [0..2];
          [go] x=0 -> 2 : (x'=1) + 3 : (x'=2);
          [go] true -> 5 : true;
          [wait] true -> 1 : true;
          [] true -> (g'=1);
        endmodule
        module b y : bool; [go] !y -> 7 : (y'=true); [wait] y -> 1 : true; endmodule
        module c z : int; [alone] true -> 11 : (z'=z-1); endmodule""")
    assert moves(joined, (0, 0, 0, 0)) == [
        ("", 1, (1, 0, 0, 0)),
        ("alone", 11, (0, 0, 0, -1)),
        ("go", 14, (0, 1, 1, 0)),
        ("go", 21, (0, 2, 1, 0)),
        ("go", 35, (0, 0, 1, 0)),
    ]


def test_renaming_swaps_at_once_and_reaches_into_formulas_but_not_constants():
    copied = model("""
        const int p = 2; const int q = 3; const int twice = 2*p;
        formula speed = p + 10*x + 100*y + 1000*twice;
        module a x : [0..p] init p; [up] true -> speed : (x'=0); endmodule
        module b = a [x=y, y=x, p=q, up=down] endmodule""")
    assert [(v.name, v.start, v.high) for v in copied.program.variables] == [
        ("x", 2, 2),
        ("y", 3, 3),
    ]
    assert moves(copied, (1, 2)) == [("down", 4123, (1, 0)), ("up", 4212, (0, 2))]


def test_starts():
    body = "module m x : [-2..5]; b : bool; n : int; endmodule"
    assert [v.start for v in model(body).program.variables] == [-2, 0, 0]
    started = model(f"{body} init 4=x & b & n=-7 endinit")
    assert [v.start for v in started.program.variables] == [4, 1, -7]
    at_start = started.expression('"init" & "deadlock"')
    assert value_of(at_start, (4, 1, -7)) and not value_of(at_start, (4, 0, -7))


@pytest.mark.parametrize(
    ("text", "measure", "earliest", "latest"),
    [
        ("P=? [F x=5]", "until", 0, None),
        ("P=? [x>0 U>=0 x=5]", "until", 0, None),
        ("P=? [F<=2*3 (x=5)]", "bounded-until", 0, 6),
        ("P=?[true U[0,0.5] x=5]", "bounded-until", 0, 0.5),
        ("P=? [F[1,2] x=5]", "interval-until", 1, 2),
        ("P=? [F=2 x=5]", "interval-until", 2, 2),
        ("P=? [F>2 x=5]", "interval-until", 2, None),
        ("S=? [x=5];", "steady-state", 0, None),
        ("T=? [F x=5]", "reward-until", 0, None),
        ('R{"a"}=? [S]', "long-run-reward", 0, None),
        ("R{2}=? [C<=4]", "cumulative-reward", 0, 4),
        ("R=? [I=4]", "instant-reward", 0, 4),
    ],
)
def test_properties(text, measure, earliest, latest):
    found = asked(text)
    assert (found.measure, found.earliest, found.latest) == (measure, earliest, latest)
    if "x=5" in text:
        assert [x for x in range(6) if value_of(found.target, [x])] == [5]


def test_strict_bounds_count_steps_and_rewards_are_chosen():
    steps = model(head="dtmc")
    assert (asked("P=? [F<3 x=5]", steps).latest, asked("P=? [F>3 x=5]", steps).earliest) == (2, 4)
    assert [len(asked(text).rewards) for text in ("R=? [S]", "R{2}=? [S]", "R=? [I=1]")] == [
        2,
        0,
        1,
    ]
    assert asked("P>=1e-9 [F x=5]").threshold == (">=", Fraction(1, 10**9))


PROPERTIES = """const double T; // only one property needs it
label "top" = x=5;
"first": P=? [ F "top" ]
P=? [ G x<5 ]
"timed": P=? [ F<=T
               "top" ];  "typo": S=? [ y=1 ]
S=? [ "top" ] // "last": ;
"""


def test_a_property_that_cannot_be_read_blocks_no_other():
    listed = model(properties=PROPERTIES, properties_file="m.props")
    usual = listed.default_quantities()
    assert list(map(str, usual)) == ["first", 'S=? [ "top" ]']
    unsupported, unset, typo = listed.notes(usual)
    assert "m.props, line 4, column 1: the operator G" in unsupported
    assert "--const T=" in unset
    assert "line 6, column 40: unknown name 'y'" in typo
    assert asked("timed", listed.replace(constants={"T": "1/4"})).latest == 0.25


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "module m x : [0..5] endmodule",
            "line 2, column 21: expected .*'init'.*found 'endmodule'",
        ),
        ("module m x : [0..5];\n [] x<5 (x'=1); endmodule", "line 3, column 9: expected '->'"),
        ("module m x : [0..5];", "column 21: .* found the end"),
        ("module m xs : [0..5]; [] xz<5 -> true; endmodule", "column 26: unknown name 'xz'"),
        ("module m x : [0..5]; [] x -> true; endmodule", "a guard must be true or false"),
        ("module m x : [0..5]; [] true -> (x'=x/1); endmodule", "x must be an integer"),
        ("module m x : [0..5]; [] true -> (x'=1)&(x'=2); endmodule", "changed twice"),
        ("module m x : [0..5] init 6; endmodule", "starts at 6"),
        ("module m x : [5..0]; endmodule", "is empty"),
        ("module m x : [0..5]; y : [0..x]; endmodule", "must not depend on a variable"),
        ("module m x : [0..N]; endmodule const N;", 'no value; give it with constants={"N":'),
        (f"{COUNTER} module n y : bool; [] y -> (x'=0); endmodule", "belongs to m"),
        (f"{COUNTER} module n = m [y=z] endmodule", "must rename the variable 'x'"),
        (f"{COUNTER} const x = 1;", "declared twice"),
        (f"{COUNTER} const a = b; const b = a;", "in terms of itself"),
        (f"{COUNTER} formula f = f + 1;", "in terms of itself"),
        (f"{COUNTER} const a = 0.5;", "must be an integer"),
        (f"{COUNTER} const double a = 1/0;", "division by zero"),
        (f"{COUNTER} const a = pow(2,-1);", "negative power"),
        (f"{COUNTER} formula f = sqrt(x);", "unknown function 'sqrt'"),
        (f"{COUNTER} formula f = -x^2;", "write brackets"),
        (f"{COUNTER} formula f = true => true => true;", "write brackets"),
        (f"{COUNTER} formula f = x==1;", "equality is written ="),
        (f'{COUNTER} label "a" = x;', "a label must be true or false"),
        (f"{COUNTER} rewards [go] true : 1; endrewards", "unknown action 'go'"),
        (f"{COUNTER} formula f = __import__('os');", "line 2"),
        (
            "global g : bool; module a [s] g -> (g'=true); endmodule module b = a [t=u] endmodule",
            "change the same global",
        ),
    ],
)
def test_mistakes(body, message):
    with pytest.raises(InputError, match=rf"^m\.prism, (?=line \d+, column \d+: ).*{message}"):
        model(body)


def doubling(times):
    return "formula f0 = x;" + "".join(f"formula f{k + 1} = f{k} + f{k};" for k in range(times))


def copies(original, count):
    renamed = (f"module m{k} = m [x=x{k}] endmodule" for k in range(count))
    return f"module m x : [0..1]; {original} endmodule {' '.join(renamed)}"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (f"mdp {COUNTER}", "not an MDP"),
        (COUNTER, "without either it is an MDP"),
        ("pta module m c : clock; endmodule", "clocks"),
        ("ctmc module m c : clock; endmodule", "clocks"),
        ("ctmc module m x : [0..1]; invariant x=0 endinvariant endmodule", "clocks"),
        ("ctmc module m x : [0..1]; endmodule init true endinit", "many initial states"),
        (f"ctmc {COUNTER} system m / {{a}} endsystem", "system ... endsystem"),
        (f"ctmc {COUNTER} const double c = pow(10,pow(10,10));", "1e300"),
        (f"ctmc {COUNTER} const c = pow(10,19);", "64 bits"),
        (f"ctmc {COUNTER} const double c = {'*'.join(['1e300'] * 9999)};", "1e300"),
        (f"ctmc {COUNTER} formula f = {'(1+' * 5000}x{')' * 5000};", "nested at most 100"),
        (f"ctmc {COUNTER} formula f = x{'/x' * 5000};", "nested at most 100"),
        (f"ctmc {COUNTER} {''.join(f'const c{k}=c{k + 1};' for k in range(999))}", "nested"),
        (f"ctmc {COUNTER} {doubling(80)}", "over 2,000,000 terms"),
        ("ctmc " + copies("[a] x=0 -> true; [a] x=1 -> true;", 60), "over 100,000 updates"),
        ("ctmc " + copies("[] x=0 -> true;" * 200, 900), "copies of modules"),
        ("ctmc " + copies("", 1000), "at most 1,000 variables"),
        ("ctmc" + " " * 2**20, "longer than the limit"),
    ],
    ids=lambda text: text[-25:],
)
def test_refused_models(source, message):
    with pytest.raises(RefusalError, match=message):
        PrismModel(source=source)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('filter(max, P=? [F x=5], "init")', "filters"),
        ("P=? [F x=5 {x=1}{max}]", "filters"),
        ("P=? [F P>0.5 [F x=5]]", "nested"),
        ("S=? [P<1 [F<=2 x=5]]", "nested"),
        ("P=? [F (x=4 U x=5)]", "nested"),
        ("1 - P=? [F x=5]", "arithmetic"),
        ("P=? [F x=5] / P=? [F x=4]", "arithmetic"),
        ("Pmax=? [F x=5]", "MDPs"),
        ("P=? [X x=4]", "operator X"),
        ("P=? [G<=3 x<5]", "operator G"),
        ("P=? [x<4 W x=5]", "W and R"),
        ("E [F x=5]", "quantifiers"),
        ("R=? [C]", "total reward"),
    ],
)
def test_refused_properties(text, message):
    with pytest.raises(RefusalError, match=message):
        asked(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("P=? [F<=x x=5]", "must not depend on a variable"),
        ("P=? [F[2,1] x=5]", "is empty"),
        ("P=? [F<=-1 x=5]", "negative"),
        ("P>2 [F x=5]", "from 0 to 1"),
        ('P=? [F "top"]', "column 8: unknown label 'top'"),
        ("P=? [F[1,2] x=]", "column 15: expected an expression"),
        ('R{"b"}=? [S]', "unknown rewards"),
        ("R{3}=? [S]", "no rewards number 3"),
        ("overflow", "unknown property"),
    ],
)
def test_mistaken_properties(text, message):
    with pytest.raises(InputError, match=message):
        asked(text)


@pytest.mark.parametrize(
    ("head", "command", "message"),
    [
        ("ctmc", "[a] true -> (x'=x+3);", r"takes x to 6, outside its range \[0..5\]"),
        ("ctmc", "[a] true -> 2-x : true;", "has the negative rate -1"),
        ("ctmc", "[a] true -> 1/(x-3) : true;", "division by zero"),
        ("dtmc", "[a] true -> 0.5 : true + x/10 : true;", "sum to 0.8, not 1"),
    ],
)
def test_faults_name_the_command_and_the_state(head, command, message):
    program = model(f"module m x : [0..5]; b : bool;\n{command} endmodule", head).program
    where = rf"m.prism, line 3 \(module m\): the command \[a\] .*{message}.* \(x=3, b=true\)"
    assert re.fullmatch(where, str(find_fault(program, (3, 1))))


def test_a_product_hides_no_fault_and_a_weight_of_zero_is_none():
    assert "negative rate" in str(
        find_fault(model(copies("[a] true -> -1 : true;", 1)).program, (0, 0))
    )
    assert not find_fault(
        model("module m x : [0..1]; [] true -> x : (x'=x-1); endmodule").program, [0]
    )


OPEN = f"const int N; const double r; const bool b; const int fixed = 1; {COUNTER}"


def test_constants_in_any_spelling_give_one_model_that_can_be_stored(tmp_path):
    (path := tmp_path / "family.3.sm").write_bytes(
        codecs.BOM_UTF16_LE + f"// é\r\nstochastic\r\n{OPEN}".encode("utf-16-le")
    )
    (tmp_path / "family.csl").write_text('"p": P=? [F<=r x=N & b]')
    loaded = load_model(path, constants={"r": 0.25, "N": 5.0, "b": True})
    assert loaded == load_model(path, constants="b=true, N = 5;r=1/4")
    assert loaded != load_model(loaded, constants={"N": 4})
    assert asked("p", loaded).latest == 0.25
    stored = {pickle.loads(pickle.dumps(loaded)), model_from_fields(json.loads(loaded.to_json()))}
    assert stored == {loaded}


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ("n=1", "unknown constant 'n'"),
        ("N=0.5", "declared int"),
        ("N=true", "declared int"),
        ("b=1", "declared bool"),
        ("fixed=2", "cannot be given another"),
        ("r=0,5", "not NAME=VALUE"),
        ("r=fast", "must be a number"),
        ("N=1:5", "not a range"),
        ("N=1,N=2", "given twice"),
    ],
)
def test_wrong_constants(constants, message):
    with pytest.raises(InputError, match=message):
        load_model(model(OPEN), constants=constants)


def test_other_kinds_take_no_constants():
    with pytest.raises(InputError, match="not a queue-network"):
        load_model("tandem-30", constants={"N": 1})


@settings(max_examples=60)
@given(prism_models(), st.data())
def test_damaged_files_give_a_model_or_a_message(sound, data):
    texts = {name: data.draw(damaged(getattr(sound, name))) for name in ("source", "properties")}
    with suppress(RarelyError):
        read = sound.replace(**texts)
        start = [variable.start for variable in read.program.variables]
        for quantity in read.default_quantities():
            find_fault(read.program, start, read.property(quantity))
