"""A model that is reduced for a quantity must have the same value of it."""

from fractions import Fraction

import pytest

from rarely import PrismModel, QueueNetwork, simulate, solve
from rarely.models.formats.prism.writing import to_prism
from rarely.reference.markov.guarded.slicing import sliced
from rarely.reference.sampling.relevance import relevant_part
from support.checks import assert_close, assert_estimates
from support.markov_models import asked_of, open_network, queue, repairable
from support.markov_oracle import markov_value

PARTS = PrismModel(
    source="""ctmc
    module apart a : [0..2]; [] a<2 -> 1e-6 : (a'=a+1); [fix] a>0 -> 3e-6*a : (a'=a-1); endmodule
    module source s : [0..2]; [] s<2 -> 1 : (s'=s+1); [pass] s>0 -> 2 : (s'=s-1); endmodule
    module copy c : [0..2]; [] true -> 5 : (c'=s); endmodule
    module sink t : [0..3]; [pass] true -> (t'=min(t+1,3)); [] t>0 -> 3 : (t'=t-1); endmodule
    rewards "held" a>0 : a+t; endrewards
    rewards "fixes" [fix] true : 1; t>0 : 1e-6; endrewards"""
)


@pytest.mark.parametrize(
    ("quantity", "kept", "is_evened"),
    [
        ("S=? [ s=2 ]", "s", False),
        ("S=? [ c=2 ]", "sc", False),
        ("P=? [ c<2 U<=1 t=3 ]", "sct", False),
        ("T=? [ F t=3 ]", "st", False),
        ("S=? [ a+t>=4 ]", "ast", True),
        ('R{"held"}=? [ S ]', "ast", True),
        ('R{"fixes"}=? [ S ]', "ast", False),
        ("P=? [ F<=5 a+t>=4 ]", "ast", False),
    ],
)
def test_a_slice_has_the_same_value(quantity, kept, is_evened):
    program, asked = sliced(PARTS.program, PARTS.property(*PARTS.quantities(quantity)))
    assert "".join(variable.name for variable in program.variables) == kept
    source, (text,) = to_prism(program, [asked], "", {})
    assert (f"{2**17}" in source) == is_evened
    value = solve(PrismModel(source=source), text)[0].value
    assert_close(value, solve(PARTS, quantity)[0].value, 1e-9)


def test_commands_in_discrete_time_take_turns_and_are_all_kept():
    model = PrismModel(
        source="""dtmc module a x : bool; [] true -> (x'=!x); endmodule
        module b y : bool; [] true -> (y'=!y); endmodule"""
    )
    asked = model.property(*model.quantities("P=? [ F<=1 x ]"))
    assert sliced(model.program, asked)[0] is model.program


@pytest.mark.parametrize(("crews", "is_evened"), [(None, True), (2, False)])
def test_only_independent_types_change_their_speed(crews, is_evened):
    parts = {"fast": (2, 1, 9), "slow": (2, "1e-7", "1e-6")}
    model = repairable(parts, [{"fast": 1, "slow": 2}], crews)
    part = relevant_part(model, *model.quantities("unavailability"))
    assert (part != model) == is_evened
    assert_close(solve(part)[0].value, solve(model)[0].value)
    assert relevant_part(model, *model.quantities("time-to-failure")) is model


@pytest.mark.parametrize("crews", [None, 1, 9])
def test_the_relevant_part_of_a_system_has_the_same_value(crews):
    parts = {"a": (2, 0.3, 1), "b": (2, 0.2, 1), "c": (2, 0.5, 1)}
    model = repairable(parts, [{"b": 2}], crews)
    for quantity in asked_of(
        model, ["cycle-failure", "transient", "time-to-failure", "unavailability"]
    ):
        part = relevant_part(model, *model.quantities(quantity))
        assert_close(Fraction(markov_value(part, quantity)), markov_value(model, quantity))
        assert (part is model) == (quantity == "cycle-failure")


def test_the_relevant_part_of_a_network_has_the_same_value():
    node = {"service_rate": 1, "capacity": 2}
    model = open_network(
        node | {"arrival_rate": 0.5, "next": {"1": 0.9}},
        node | {"next": {"0": 0.3, "2": 0.5}},
        node,
    )
    part = relevant_part(model, *model.quantities("loss:0"))
    assert len(part.nodes) == 2
    assert_close(markov_value(part, "loss:0"), markov_value(model, "loss:0"))


APART = open_network(
    {"arrival_rate": 1, "service_rate": 2, "capacity": 4, "next": {"1": "1e-9"}},
    {"service_rate": "2e-9", "capacity": 2},
    {"arrival_rate": "1e-7", "service_rate": "3e-7", "capacity": 3},
)


@pytest.mark.parametrize("quantity", ["mean-number", "throughput:2", "mean-number:0"])
def test_the_relevant_nodes_have_the_same_value(quantity):
    part = relevant_part(APART, *APART.quantities(quantity))
    assert part != APART
    assert_close(solve(part, quantity)[0].value, solve(APART, quantity)[0].value, 1e-10)


SELDOM_VISITED = QueueNetwork(
    nodes=[
        {"name": 0, "service_rate": 1, "next": {"1": "1e-8", "2": "0.99999999"}},
        {"name": 1, "service_rate": "0.01", "next": {"0": 1}},
        {"name": 2, "service_rate": 2, "next": {"0": 1}},
    ],
    population=6,
)
LONG_SERVICE = {
    "law": "hyperexponential",
    "rates": [1, "1e-3"],
    "probabilities": ["0.9999999", "1e-7"],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (APART, "throughput:2"),
        (SELDOM_VISITED, "utilisation:1"),
        (queue(0.1, 12, servers=9), "wait-probability"),
        (queue(0.1, 12, servers=9), "mean-wait"),
        (queue(0.5, None).replace(service=LONG_SERVICE), "mean-queue"),
    ],
)
def test_auto_answers_where_replications_cannot(model, quantity):
    (estimate,) = simulate(model, quantity, rel_error=0.01, seed=1, max_seconds=120)
    assert_estimates(estimate, solve(model, quantity)[0].value, most_error=0.011)
