"""A file is stamped with the oldest version whose schema holds it."""

import json
import re
import shutil

import pytest
from markets import BONDS, CRASHES, PAPER
from samples import VERSION_2, VERSION_3

from dynfolio import Costs, InputError, Problem, Spending, load_household, load_model
from dynfolio.cli.schema import json_schema
from dynfolio.files.released import ANY_NAME, NUMBERED_APART, RELEASED, AnyOf
from dynfolio.files.versions import check_version, version_for, version_of
from dynfolio.spec.study import load_study

PROBLEM = Problem(PAPER, 5, 2).to_dict()
OWN_METHODS = {"own_methods": {"mine": {"entry": "mine.py:solve"}}}
OUTLINES = {
    (2, "model"): RELEASED[2].model,
    (2, "study"): RELEASED[2].study,
    (3, "model"): RELEASED[3].model,
    (3, "study"): RELEASED[3].study,
    (3, "mandate"): NUMBERED_APART["mandate"][1],
    (3, "household"): NUMBERED_APART["household"][1],
}


def uses_in_schema(schema, definitions=None):
    """For each key and each choice, the keys that lead to it and then any word that is chosen."""
    definitions = definitions or schema["$defs"]
    if "$ref" in schema:
        return uses_in_schema(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "enum" in schema:
        return {(f"={word}",) for word in schema["enum"]}
    parts = schema.get("properties")
    if parts is None and isinstance(entries := schema.get("additionalProperties"), dict):
        parts = {ANY_NAME: entries}
    if parts is not None:
        inner = {key: uses_in_schema(part, definitions) for key, part in parts.items()}
        return {(key, *use) for key, uses in inner.items() for use in uses | {()}}
    options = schema.get("anyOf") or ([schema["items"]] if schema.get("items") else [])
    return {use for option in options for use in uses_in_schema(option, definitions)}


def uses_in_outline(outline):
    if isinstance(outline, AnyOf):
        return {use for option in outline.outlines for use in uses_in_outline(option)}
    if isinstance(outline, set):
        return {(f"={word}",) for word in outline}
    if not isinstance(outline, dict):
        return set()
    return {(key, *use) for key, inner in outline.items() for use in uses_in_outline(inner) | {()}}


def least_content(use):
    if not use:
        return 0
    key, *rest = use
    if key.startswith("="):
        return key[1:]
    return {key: least_content(rest)}


def todays_uses(kind):
    """Without the keys that only lead to others."""
    uses = uses_in_schema(json_schema(kind))
    return uses - {use[:-1] for use in uses}


def released_uses(release, kind):
    folder = {2: VERSION_2, 3: VERSION_3}[release]
    file = folder / f"init/workflow/schemas/{kind}.schema.json"
    return uses_in_schema(json.loads(file.read_text()))


@pytest.mark.parametrize(("release", "kind"), OUTLINES)
def test_an_outline_is_the_schema_that_was_released(release, kind):
    outlined = uses_in_outline(OUTLINES[release, kind])
    released = released_uses(release, kind)
    assert released <= outlined
    # A schema says only that values by name are an object, and omits methods with no settings.
    unsaid = {ANY_NAME, "myopic", "constant-mix"} if release == 3 else set()
    assert {use[-1] for use in outlined - released} <= unsaid


@pytest.mark.parametrize(("kind", "base"), [("study", {"experiments": {}}), ("model", {})])
def test_every_key_and_choice_is_stamped_with_the_version_that_brought_it(kind, base):
    second = released_uses(2, kind)
    third = uses_in_outline(OUTLINES[3, kind])
    for use in todays_uses(kind):
        expected = 2 if use in second else 3 if use in third else 4
        assert max(2, version_for(base | least_content(use))) == expected, use


@pytest.mark.parametrize("kind", ["mandate", "household"])
def test_so_is_every_key_and_choice_of_the_kinds_that_are_numbered_apart(kind):
    first = uses_in_outline(OUTLINES[3, kind])
    for use in todays_uses(kind):
        assert version_of(kind, least_content(use)) == (1 if use in first else 2), use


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
        (PROBLEM | {"constraints": {"unheard_of": 0}}, 4),
        (PROBLEM | {"model": PAPER.to_dict() | {"unheard_of": 0}}, 4),
        (study(model={"data": ["a.csv"], "risk_free_basis": "annual"}), 1),
        (study(model={"data": ["a.csv"], "risk_free_basis": "level"}), 3),
        (study(model={"data": ["a.csv"], "weeks_dated": "end"}), 2),
        (study(settings={"sgbm-tilt": {"tolerance_bp": [1]}}), 2),
        (study(methods=["unheard-of"]), 4),
        (study(unheard_of=False), 4),
        (study(methods=["mine"], settings={"mine": {"rate": 1}}) | OWN_METHODS, 3),
        (study(methods=["mine", "unheard-of"]) | OWN_METHODS, 4),
        (study(model={"assumptions": "a.csv", "views": {"file": "b.csv"}}), 3),
        (study(model={"assumptions": "a.csv", "unheard_of": 0}), 4),
        (study(constraints={"upper": [0.3, 0.5], "max_total": 1}), 1),
        (study(constraints={"limits": ["stocks <= 0.5", "bonds <= 0.5"]}), 3),
        (study(constraints=[{"upper": 0.3}, {"upper": 0.5}]), 4),
        (study(constraints={"max_total": [0.8, 1]}), 4),
        (study(constraints={"upper": [[0.3], [0.5]]}), 4),
        (study(constraints={"upper": {"stocks": [0.3, 0.5]}}), 4),
        (study(constraints={"upper": [{"stocks": 0.3}, {"stocks": 0.5}]}), 4),
        (study(constraints={"limits": [["stocks <= 0.3"], ["stocks <= 0.5"]]}), 4),
        ({"model": {"data": ["a.csv"], "inflation": "cpi"}}, 2),
        ({"cer": 0.07, "weights": {"stocks": 1}, "spending": None, "shrink": False}, 1),
        ({"cer": 0.07, "shrink": True}, 2),
    ],
)
def test_stamps(content, version):
    assert version_for(content) == version


@pytest.mark.parametrize(
    ("household", "version"),
    [
        ({"income": [{"name": "pay", "per_year": 1}]}, 1),
        ({"income": [{"name": "pay", "unheard_of": True}]}, 2),
        ({"partner": {"mortality": {"first_age": 0, "death_rates": [0.1, 1]}}}, 1),
        ({"partner": {"mortality": {"first_age": 0, "unheard_of": 0}}}, 2),
    ],
)
def test_stamps_of_plans(household, version):
    assert version_of("plan", {"model": BONDS.to_dict(), "household": household}) == version


@pytest.mark.parametrize(
    ("name", "load", "newest"),
    [
        ("model", load_model, 4),
        ("study", lambda path: load_study([path]), 4),
        ("household", load_household, 2),
    ],
)
def test_a_file_may_declare_the_next_version_but_no_later_one(tmp_path, name, load, newest):
    folder = shutil.copytree(VERSION_3, tmp_path / "files")
    file = folder / f"{name}.yaml"
    keys = re.sub(r"(?m)^format_version: .*\n", "", file.read_text())
    file.write_text(f"format_version: {newest}\n{keys}")
    load(file)
    file.write_text(f"format_version: {newest + 1}\n{keys}")
    with pytest.raises(InputError, match=f"{name}.yaml .* reads up to {newest}: upgrade dynfolio"):
        load(file)


@pytest.mark.parametrize("kind", NUMBERED_APART)
def test_the_kinds_that_are_numbered_apart_are_read_up_to_version_2(kind):
    check_version(kind, 2, "file")
    with pytest.raises(InputError, match=f"has {kind} format_version 3, but .* up to 2"):
        check_version(kind, 3, "file")
