import csv
import hashlib
import json
import runpy
from decimal import Decimal
from pathlib import Path

import jsonschema
import pytest

from rarely import InputError, RefusalError, check, solve, vectors
from rarely.models.kinds.catalogue import KINDS, model_from_fields
from rarely.validation.judge.mistakes import MISTAKES
from support.cells import played_loss
from support.chain import chain_values
from support.checks import assert_close
from support.markov_oracle import markov_value, slotted_loss

ROOT = Path(__file__).parents[3]
ALL = vectors().results
RELEASED = {214: "dffe82614039bb3034f93b204b4127b7", 253: "04c51b62243cbe4c3ac237be56c20b75"}
"""For the suite's length at each release, a digest of those ids and what they mean."""


def recompute(vector, **limits):
    model = model_from_fields(vector.model)
    (found,) = solve(model, vector.quantity, digits=vector.digits, **limits)
    assert Decimal(found.decimal) == Decimal(vector.value), vector.id


@pytest.mark.slow
def test_the_stored_values_are_recomputed():
    for vector in ALL:
        try:
            recompute(vector, max_operations=5e8)
        except RefusalError:
            (found,) = solve(model_from_fields(vector.model), vector.quantity)
            assert_close(found.decimal, vector.value, 1e-11)


@pytest.mark.campaign
def test_the_costly_ones_to_every_digit():
    for vector in vectors(tags="published"):
        recompute(vector)


@pytest.mark.parametrize(
    ("family", "numbers"),
    [
        ("engset", range(1, 9)),
        ("multirate", [1, 2, 3, 13, 14, 15, 16]),
        ("network", [1, 2, 3]),
        ("queue", [*range(1, 9), *range(19, 27), *range(29, 38)]),
        ("slotted", [1, 2, 3, 4, 13, 14]),
        ("tandem", [1, 3, 12]),
        ("feedback", range(1, 6)),
        ("repair", [1, 2, 3, 4, 13, 14, 15, 17]),
        ("chain", [*range(1, 13), *range(17, 22), 24, 25]),
        ("multicast", [1, 5, 9, 10]),
        ("video", [2]),
        ("burst", [2, 3, 4]),
    ],
)
def test_small_vectors_agree_with_the_independent_oracles(family, numbers):
    for vector in (vectors()[f"{family}-v{number:02}"] for number in numbers):
        model = model_from_fields(vector.model)
        if vector.kind == "loss-network":
            assert_close(vector.value, chain_values(model)[vector.quantity], 1e-12)
        elif vector.kind == "video-multiplexer":
            assert_close(vector.value, played_loss(model), 5e-30)
        elif vector.kind == "multicast-tree":
            (listed,) = solve(model, vector.quantity, method="enumeration", digits=35)
            assert_close(vector.value, listed.decimal, 5e-30)
        else:
            exact = (
                slotted_loss(model) if family == "slotted" else markov_value(model, vector.quantity)
            )
            assert_close(vector.value, exact, 5e-30)


def test_ids_never_change_meaning():
    for length, digest in RELEASED.items():
        meanings = json.dumps([[v.id, v.quantity, v.model] for v in ALL[:length]], sort_keys=True)
        assert hashlib.sha256(meanings.encode()).hexdigest()[:32] == digest


def test_the_stored_models_are_exactly_those_of_the_tool():
    families = runpy.run_path(str(ROOT / "tools" / "make_vectors.py"))["FAMILIES"]
    asked = {f"{f.__name__}-v{k:02}": q[:2] for f in families for k, q in enumerate(f(), 1)}
    assert asked == {v.id: (model_from_fields(v.model), v.quantity) for v in ALL}


def test_the_suite_is_wide():
    assert len(ALL) >= 200
    assert {vector.kind for vector in ALL} == (kinds := KINDS.keys() - {"prism"})
    assert all(vectors(kinds=kind, at_most=1e-250) for kind in kinds)
    tags = {tag for vector in ALL for tag in vector.tags}
    assert tags >= {mistake.tag for mistake in MISTAKES}
    page = (ROOT / "docs/reference/vectors.md").read_text("utf-8")
    assert [tag for tag in tags if f"`{tag}`" not in page] == []


def test_a_folder_gets_json_that_fits_the_schema_and_the_same_as_csv(tmp_path):
    vectors(tmp_path / "suite")
    suite, schema = (
        json.loads((tmp_path / "suite" / name).read_text())
        for name in ("vectors.json", "vectors.schema.json")
    )
    jsonschema.validate(suite, schema)
    with (tmp_path / "suite" / "vectors.csv").open() as file:
        for row, vector in zip(csv.DictReader(file), suite["results"], strict=True):
            assert (row["id"], row["value"]) == (vector["id"], vector["value"])
            assert (json.loads(row["model"]), row["tags"].split()) == (
                vector["model"],
                vector["tags"],
            )
    suite["results"][0]["value"] = 0.5
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(suite, schema)


def test_filters():
    found = vectors(kinds="queue", tags=["underflow", "crews"], quantities="loss", at_least=1e-250)
    assert [vector.id for vector in found] == ["queue-v15"]
    for filters, message in [
        ({"kinds": "qeue"}, "did you mean 'queue'"),
        ({"tags": "offbyone"}, "did you mean 'off-by-one'"),
        ({"kinds": "queue", "tags": "crews"}, "no vector fits"),
    ]:
        with pytest.raises(InputError, match=message):
            vectors(**filters)


@pytest.mark.parametrize("name", ["r.csv", "r.json", "r.jsonl"])
def test_a_template_is_filled_in_checked_and_not_overwritten(tmp_path, name):
    path = tmp_path / name
    vectors(path, tags="reducible", template=True)
    with pytest.raises(InputError, match="no rows with an estimate"):
        check(path)
    blank, filled = ("hitting,", "hitting,{}") if name == "r.csv" else ('e": null', 'e": {}')
    path.write_text(path.read_text().replace(blank, filled.format(1 / 3e9), 1))
    assert [each.verdict for each in check(path)] == ["pass", "inconclusive"]
    with pytest.raises(InputError, match="force=True"):
        vectors(path, tags="reducible", template=True)
    assert check(path)[0].verdict == "pass"
    vectors(path, tags="reducible", template=True, force=True)
    assert [each.name for each in tmp_path.iterdir()] == [name]
