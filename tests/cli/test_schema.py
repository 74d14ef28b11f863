"""The JSON Schemas must pass what the validators pass, and catch the common slips."""

import json

import pytest
import yaml
from jsonschema import Draft202012Validator
from samples import ROOT, VERSION_1, VERSION_3

from dynfolio import InputError, load_model
from dynfolio.spec.study import load_study

BASE = ROOT / "config/config.yaml"
MODEL = (ROOT / "src/dynfolio/models/paper.yaml").read_text()


def shipped(kind):
    return json.loads((ROOT / f"workflow/schemas/{kind}.schema.json").read_text())


def passes(kind, text):
    return Draft202012Validator(shipped(kind)).is_valid(yaml.safe_load(text))


def loads(load, *arguments):
    try:
        load(*arguments)
    except InputError:
        return False
    return True


@pytest.mark.parametrize("kind", ["study", "model", "mandate", "household"])
def test_the_shipped_schema_is_the_generated_one(cli, kind):
    Draft202012Validator.check_schema(shipped(kind))
    assert json.loads(cli("schema", kind).out) == shipped(kind), "run `make schemas`"


def test_every_file_of_the_project_passes_the_schema_that_it_names():
    for file in [BASE, *ROOT.glob("examples/*.yaml")]:
        schema = file.parent / file.read_text().splitlines()[0].partition("$schema=")[2]
        assert schema.is_file() and passes(schema.name.split(".")[0], file.read_text()), file
    for kind in ("model", "study"):
        assert passes(kind, (VERSION_1 / f"{kind}.yaml").read_text())
        assert passes(kind, (VERSION_3 / f"{kind}.yaml").read_text())


def experiment(keys):
    return f"experiments: {{mine: {{gamma: 5, horizon: 2, {keys}}}}}"


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ("runs: 3", True),
        ("n_paths: [2^14, 1e5, 4096.0]", True),
        ("constraints: {lower: 10%, upper: [0.5]}", True),
        (experiment("methods: [SGBM_LT, Cos], strategy: Buy and hold"), True),
        (experiment("initial_state: [q25, -3.5], title: 1990"), True),
        (experiment("methods: sgbm, settings: {sgbm: {bundles: [8, 16]}}"), True),
        (experiment("model: {data: mine.yaml, from: 1952, decimal: ',', assets: [a]}"), True),
        (experiment("constraints: {upper: {stocks: 50%}}, costs: {stocks: 10bp}"), True),
        (experiment("initial_state: [mean, {log_dividend_yield: -3.5}]"), True),
        ("run: 3", False),
        ("runs: 0", False),
        ("runs: 2.5", False),
        ("runs: many", False),
        (experiment("methods: sgbm-tl"), False),
        (experiment("methods: sgbm, settings: {sgbm: {bundle: 8}}"), False),
        (experiment("model: {data: mine.yaml, form: 1952}"), False),
        (experiment("model: {from: 1952}"), False),
    ],
)
def test_the_study_schema_agrees_with_the_validator(saved, text, valid):
    assert passes("study", text) == loads(load_study, [BASE, saved(text, "mine.yaml")]) == valid


@pytest.mark.parametrize(
    ("old", "new", "valid"),
    [
        ("risk_free_rate: 0.06", "risk_free_rate: 6%", True),
        ("[stocks]", "stocks", True),
        ("[[0.958]]", "0.958", True),
        ("risk_free_rate: 0.06", "", False),
        ("risk_free_rate: 0.06", "risk_free_rate: 0,06", False),
        ("assets:", "asset:", False),
    ],
)
def test_the_model_schema_agrees_with_the_validator(saved, old, new, valid):
    text = MODEL.replace(old, new)
    assert old in MODEL and passes("model", text) == loads(load_model, saved(text)) == valid
