"""Exported models, read back by us and, where marked `peers`, by Storm."""

import re
from fractions import Fraction
from math import inf

import pytest
from hypothesis import given, settings

from rarely import (
    InputError,
    PrismModel,
    Queue,
    QueueNetwork,
    RefusalError,
    SlottedQueue,
    export,
    solve,
    vectors,
)
from rarely.models.kinds.commands import describe
from rarely.models.kinds.repairable import RepairableSystem
from rarely.models.quantity import Quantity
from rarely.testing import strategies
from support.checks import assert_close
from support.markov_models import FIXED, TANDEM, chain, markov_models
from support.networks import TANGLED, calls, network
from support.storm import by_storm

MEASURES = """overflow hitting cycle-failure time-to-overflow mean-time time-to-failure transient:12
loss full stationary unavailability mean-number share mean at:3 blocking call-blocking any-blocking
utilisation preemption rerouting mean-queue throughput number:2 abandonment wait-probability
mean-wait overall-blocking"""
DRAWN = (
    markov_models()
    | strategies.slotted_queues()
    | strategies.loss_networks(max_classes=3, max_capacity=4)
)
EXPONENTIAL = {"law": "exponential", "rate": "3/2"}
IMPATIENT = Queue(
    capacity=6,
    servers=2,
    arrival={"law": "exponential", "rate": 2},
    service=EXPONENTIAL,
    patience={"law": "exponential", "rate": "1/3"},
)
CLOSED = QueueNetwork(
    population=4,
    nodes=[
        {"name": "a", "service_rate": 2, "servers": 6, "next": {"a": 0.25, "b": 0.75}},
        {"name": "b", "service_rate": 3, "servers": 2, "next": {"a": 1}},
    ],
)
RESERVING = network(
    {"a": 5, "b": 3},
    {"name": "x", "arrival_rate": 2, "route": ["a", "b"], "reserve": 1},
    {"name": "y", "arrival_rate": 0.5, "route": ["a"], "demand": 2, "population": 3},
)
WEARING = RepairableSystem(
    crews=1,
    components=[
        {"name": "worn", "count": 2, "failure_rate": 0.1, "repair_rate": 0},
        {"name": "mended", "count": 3, "failure_rate": 0.2, "repair_rate": 1},
    ],
    cut_sets=[{"worn": 1, "mended": 2}, {"mended": 3}],
)
EXAMPLES = [
    *FIXED,
    TANGLED.replace(links={"a": 2, "b": 2, "c": 3}),
    IMPATIENT,
    IMPATIENT.replace(servers=9),
    CLOSED,
    RESERVING,
    WEARING,
]


def ratio(values):
    top, *bottom = values
    return top / bottom[0] if bottom and top else top


def read_back(model, quantity, **how):
    (exported,) = export(model, quantity)
    again = solve(PrismModel(source=exported.program), exported.properties, **how)
    return ratio([inf if s.decimal == "inf" else Fraction(s.decimal) for s in again])


def storm_value(model, quantity, path):
    (exported,) = export(model, quantity, output=path, force=True)
    is_timed = exported.quantity.startswith(("transient", "at:"))
    return ratio(by_storm(path, exported.properties, exactly=not is_timed))


def exact_values(model):
    """Of every quantity that the model has, unless it needs infinitely many states."""
    for measure in MEASURES.split():
        if getattr(model, "patience", None) and measure.startswith(("over", "time-to", "trans")):
            continue  # these are solved from the same commands
        try:
            quantities = model.quantities(measure)
            describe(model, quantities[0])
        except InputError:
            continue
        except RefusalError as refusal:
            assert "finitely many" in str(refusal)
            continue
        yield from solve(model, map(str, quantities), digits=25)


def assert_same(found, exact, rtol):
    if exact == "inf":
        assert found == inf
    else:
        assert_close(found, exact, rtol)


def check_read_back(model):
    for exact in exact_values(model):
        assert_same(read_back(model, exact.quantity, digits=25), exact.decimal, 1e-23)


def check_storm(model, path):
    for exact in exact_values(model):
        is_timed = exact.quantity.startswith(("transient", "at:"))
        found = storm_value(model, exact.quantity, path / "model.prism")
        assert_same(found, exact.decimal, 1e-5 if is_timed else 1e-23)


@pytest.mark.parametrize("model", EXAMPLES, ids=lambda model: model.kind)
def test_an_export_read_back_keeps_every_quantity(model):
    check_read_back(model)


@pytest.mark.slow
@settings(max_examples=40)
@given(DRAWN)
def test_drawn_exports_read_back(model):
    check_read_back(model)


def is_markovian(vector):
    """Whether it is a property of a finite chain. The tail of a wait is none."""
    is_endless = vector.kind == "queue" and "capacity" not in vector.model
    if is_endless or vector.id.startswith("jackson") or vector.quantity.startswith("wait-over"):
        return False
    if vector.kind == "queue":
        return {vector.model[part]["law"] for part in ("arrival", "service")} == {"exponential"}
    if vector.kind == "loss-network":
        classes = vector.model["classes"]
        return all(c["priority"] == classes[0]["priority"] for c in classes)
    return vector.kind not in ("cell-switch", "multicast-tree", "tcp-red", "video-multiplexer")


@pytest.mark.slow
@pytest.mark.parametrize("vector", [*filter(is_markovian, vectors())], ids=lambda vector: vector.id)
def test_every_markovian_vector_reads_back(vector):
    try:
        found = read_back(vector.id, None, max_memory="64MiB", max_operations=1e9)
    except RefusalError as refusal:
        assert not str(refusal).startswith("export")
        pytest.skip(f"too large as a chain: {refusal}")
    assert_same(found, vector.value, 3e-10)


def test_a_network_without_a_level_reads_back():
    assert_close(read_back("feedback-v05", None, digits=30), vectors()["feedback-v05"].value, 1e-29)


@pytest.mark.parametrize(
    "fields",
    [{"arrival_rate": 1e9, "service_rate": 1e9}, {"arrival_rate": 1e-10, "population": 8 * 10**9}],
)
def test_no_integer_can_overflow(fields):
    large = network({"a": 3}, {"name": "x", "route": ["a"], **fields})
    (exported,) = export(large, "call-blocking")
    assert max(map(int, re.findall(r"(?<![\w.+-])\d+(?![\d.e])", exported.program))) == 3
    check_read_back(large)


def test_a_long_buffer_is_a_short_program():
    arrival = {"law": "bernoulli", "probability": 0.3}
    (exported,) = export(SlottedQueue(capacity=10**7, arrival=arrival, service_probability=0.5))
    assert len(exported.program) < 2000


def test_a_field_or_a_quantity_without_commands_is_refused():
    class WithSpares(RepairableSystem):
        spares: int = 0

    part = {"name": "a", "failure_rate": 1, "repair_rate": 1}
    system = WithSpares(components=[part], cut_sets=[{"a": 1}])
    with pytest.raises(RefusalError, match="field spares"):
        export(system.replace(spares=1))
    with pytest.raises(RefusalError, match="quantity cost"):
        describe(system, Quantity("cost"))


@pytest.mark.peers
@pytest.mark.parametrize("model", EXAMPLES, ids=lambda model: model.kind)
def test_storm_agrees_on_every_quantity(model, tmp_path):
    check_storm(model, tmp_path)


@pytest.mark.peers
@settings(max_examples=120)
@given(model=DRAWN)
def test_storm_agrees_on_drawn_models(tmp_path_factory, model):
    check_storm(model, tmp_path_factory.getbasetemp())


@pytest.mark.peers
@pytest.mark.parametrize(
    "name", ["erlang-v13", "queue-v17", "slotted-v04", "feedback-v12", "repair-v15", "chain-v14"]
)
def test_storm_confirms_thirty_digits_of_rare_vectors(name, tmp_path):
    assert_close(vectors()[name].value, storm_value(name, None, tmp_path / "m.prism"), 5e-30)


def test_names_appear_only_in_comments():
    (exported,) = export(chain([(("module", "é\u2028;"), 1)], target=["é\u2028;"]))
    assert exported.program.isascii()
    assert [line for line in exported.program.split("\n") if "xe9" in line.partition("//")[0]] == []
    assert exported.properties[0] in exported.program.split("\n")[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: export(TANDEM, "mean-number"), "has no capacity"),
        (
            lambda: export(network({"a": 1}, calls("a", 1), calls("a", 1, priority=1))),
            "one priority",
        ),
        (lambda: export(TANDEM, to="jani"), "unknown language"),
        (lambda: export(TANGLED, "blocking"), "name one"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((InputError, RefusalError), match=message):
        call()
