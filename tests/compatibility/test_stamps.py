"""A file is stamped with the oldest version whose schema holds it."""

import json

import pytest
from markets import BONDS, CRASHES, PAPER
from samples import VERSION_2

from dynfolio import Costs, Problem, Spending
from dynfolio.cli.schema import json_schema
from dynfolio.files.released import ANY_NAME, FREE, PLAIN, RELEASED
from dynfolio.files.versions import version_for

PROBLEM = Problem(PAPER, 5, 2).to_dict()


def outline_of(schema, definitions=None):
    """A JSON Schema, as `released.py` would have it."""
    definitions = definitions or schema["$defs"]
    if "$ref" in schema:
        return outline_of(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "enum" in schema:
        return set(schema["enum"])
    if "properties" in schema:
        return {key: outline_of(part, definitions) for key, part in schema["properties"].items()}
    if entries := schema.get("additionalProperties"):
        return FREE if entries is True else {ANY_NAME: outline_of(entries, definitions)}
    options = schema.get("anyOf") or ([schema["items"]] if schema.get("items") else [])
    outlines = [outline_of(option, definitions) for option in options]
    return next((outline for outline in outlines if outline != PLAIN), PLAIN)


def uses(outline):
    """For each key and each choice, the least content that has it."""
    if isinstance(outline, set):
        return sorted(outline)
    if isinstance(outline, dict):
        return [{key: use} for key, inner in outline.items() for use in uses(inner)]
    return [0]


def of_second_release(kind):
    file = VERSION_2 / f"init/workflow/schemas/{kind}.schema.json"
    return outline_of(json.loads(file.read_text()))


@pytest.mark.parametrize("kind", ["study", "model"])
def test_the_outline_of_version_2_is_the_schema_that_was_released(kind):
    assert getattr(RELEASED[2], kind) == of_second_release(kind)


@pytest.mark.parametrize(("kind", "base"), [("study", {"experiments": {}}), ("model", {})])
def test_every_key_and_choice_that_came_since_is_stamped_3(kind, base):
    old = uses(of_second_release(kind))
    for use in uses(outline_of(json_schema(kind))):
        assert (version_for(base | use) == 3) == (use not in old), use


def study(**keys):
    return {"experiments": {"mine": {"gamma": [5], "horizon": [2], **keys}}}


@pytest.mark.parametrize(
    ("content", "version"),
    [
        (CRASHES.to_dict(), 1),
        (PAPER.to_dict() | {"source": {"any": {"thing": 1}}}, 1),
        (BONDS.to_dict(), 2),
        (PROBLEM, 1),
        (Problem(BONDS, 5, 2).to_dict(), 2),
        (Problem(PAPER, 5, 2, spending=Spending()).to_dict(), 2),
        (Problem(PAPER, 5, 2, costs=Costs()).to_dict(), 2),
        (PROBLEM | {"constraints": {"upper": {"stocks": 0.5}}}, 3),
        (PROBLEM | {"constraints": {"unheard_of": 0}}, 3),
        (PROBLEM | {"model": PAPER.to_dict() | {"unheard_of": 0}}, 3),
        (study(model={"data": ["a.csv"], "risk_free_basis": "annual"}), 1),
        (study(model={"data": ["a.csv"], "risk_free_basis": "level"}), 3),
        (study(model={"data": ["a.csv"], "weeks_dated": "end"}), 2),
        (study(settings={"sgbm-tilt": {"tolerance_bp": [1]}}), 2),
        (study(methods=["unheard-of"]), 3),
        (study(unheard_of=False), 3),
        ({"model": {"data": ["a.csv"], "inflation": "cpi"}}, 2),
        ({"cer": 0.07, "weights": {"stocks": 1}, "spending": None, "shrink": False}, 1),
        ({"cer": 0.07, "shrink": True}, 2),
    ],
)
def test_stamps(content, version):
    assert version_for(content) == version
