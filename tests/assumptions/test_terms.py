"""A table that gives inflation is nominal, and is converted to real terms, never relabelled."""

import json

import numpy as np
import pytest

from dynfolio import DynfolioWarning, InputError, assume
from dynfolio.estimation.assuming import assumed
from dynfolio.market.real import in_real_terms
from dynfolio.reporting.assumptions import figures

TABLE = """\
Asset,Compound return (%),Volatility (%),stocks,bonds
Inflation,2.5,,,
Cash,3.0,,,
stocks,6.6,16.0,1.00,
bonds,4.2,6.0,0.10,1.00
"""
NO_ROW = TABLE.replace("Inflation,2.5,,,\n", "")
NOMINAL = np.array([0.066, 0.042, 0.03])
REAL = (1 + NOMINAL) / 1.025 - 1


@pytest.fixture
def read(tmp_path):
    def read(text, model=None, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return assumed(tmp_path / "table.csv", model, None, None, options)

    return read


def compound(made):
    return [entry["compound_return"] for entry in figures(made)]


@pytest.mark.parametrize(
    "name",
    ["Inflation", "CPI", "U.S. CPI-U", "Euro HICP", "Inflation - UK", "Consumer price index"],
)
def test_a_row_for_inflation_makes_the_model_nominal(read, name):
    made = read(TABLE.replace("Inflation", name))
    assert made.model.terms == "nominal" and made.model.assets == ("stocks", "bonds")
    assert compound(made) == pytest.approx(NOMINAL)
    assert compound(made._replace(model=in_real_terms(made.model))) == pytest.approx(REAL)
    assert in_real_terms(made.model, 0.03).risk_free_rate == pytest.approx(0)


@pytest.mark.parametrize("name", ["Inflation-linked bonds", "Inflation (linked)", "CPI + 3%"])
def test_an_asset_that_follows_inflation_is_an_asset(read, name):
    model = read(NO_ROW.replace("bonds", name)).model
    assert model.assets == ("stocks", name) and model.terms is None


@pytest.mark.parametrize("model", [None, "us"])
@pytest.mark.parametrize("options", [{}, {"assets": "stocks,bonds"}])
def test_real_terms_take_inflation_off(read, model, options):
    made = read(TABLE, model, terms=None if model else "real", **options)
    assert made.model.terms == "real" and compound(made) == pytest.approx(REAL)
    assert figures(made)[0]["volatility"] == pytest.approx(0.16 / 1.025)
    assert any("nominal returns" in note and "2.50%" in note for note in made.guesses)


def test_arithmetic_returns_are_converted_too(read):
    made = read(TABLE.replace("Compound", "Nominal arithmetic"), terms="real")
    assert [entry["arithmetic_return"] for entry in figures(made)] == pytest.approx(REAL)


def test_python_warns_of_the_conversion(read, tmp_path):
    read(TABLE)
    with pytest.warns(DynfolioWarning, match="inflation of 2.50% a year is taken off"):
        assume(tmp_path / "table.csv", terms="real")


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace("2.5", "").replace("Inflation,", "Inflation,n/a"),
        f"Inflation,2.5%\n\n{NO_ROW}",
        f"All returns are nominal\n{NO_ROW}",
    ],
)
@pytest.mark.parametrize("options", [{"terms": "real"}, {"model": "us"}])
def test_nominal_returns_with_no_rate_are_refused_as_real(read, text, options):
    with pytest.raises(InputError, match="has nominal returns"):
        read(text, **options)


def test_of_several_rates_one_must_be_chosen(read):
    text = f"{TABLE}Wage inflation,3.5\nUK RPI,3.2\n"
    with pytest.raises(InputError, match=r"row 2 \(Inflation\) or row 7 \(UK RPI\), so choose"):
        read(text, terms="real")
    assert compound(read(text, terms="real", inflation_row="Inflation")) == pytest.approx(REAL)


def test_a_table_that_is_real_already_loses_nothing(read):
    for made in [
        read(TABLE.replace("Compound", "Real compound"), terms="real"),
        read(f"All in real terms\n{TABLE}", terms="real"),
        read(TABLE, terms="real", inflation_row="none"),
    ]:
        assert made.model.terms == "real" and compound(made) == pytest.approx(NOMINAL)


def test_a_nominal_view_makes_a_model_nominal_that_did_not_say(read):
    made = read(TABLE, read(NO_ROW).model)
    assert compound(made._replace(model=in_real_terms(made.model))) == pytest.approx(REAL)


def test_a_plan_takes_off_the_tables_inflation(cli, tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    (tmp_path / "me.yaml").write_text("age: 75\nuntil_age: 80\nwealth: 300k\n")
    cli("assume", tmp_path / "table.csv", "--frequency", "annual", "--out", "m.yaml")
    plan = ["plan", tmp_path / "me.yaml", "--model", "m.yaml", "--no-rivals", "--json"]
    spending = [
        json.loads(cli(*plan, *flags)[1])["spending"] for flags in ([], ["--inflation=2.5%"])
    ]
    assert spending[0] == pytest.approx(spending[1])
