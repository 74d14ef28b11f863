"""A table that is repeated for each currency asks which, and then reads only that one."""

import numpy as np
import pytest

from dynfolio import InputError, assume, load_mandate
from dynfolio.estimation.assuming import assumed
from dynfolio.market.yearly import yearly_figures

HEADER = "Asset,Compound return,Volatility,stocks,bonds\n"
USD = "stocks,6.6%,16%,1\nbonds,4.2%,6%,0.1,1\nCash,3%,0%\n"
EUR = "stocks,5.5%,15%,1\nbonds,3.1%,5.5%,0.3,1\nCash,2%,0%\n"


def beside(rows, first, rest=None):
    marks = [first] + [first if rest is None else rest] * 9
    return "".join(f"{mark},{row}\n" for mark, row in zip(marks, rows.splitlines(), strict=False))


LAYOUTS = {
    "a column": f"Currency,{HEADER}{beside(USD, 'USD')}{beside(EUR, 'EUR')}",
    "merged": f"Base currency,{HEADER}{beside(USD, 'US dollar', '')}{beside(EUR, 'Euro', '')}",
    "a column with no header": f",{HEADER}{beside(EUR, 'EUR')}{beside(USD, 'USD')}",
    "headings": f"{HEADER}USD\n{USD}EUR\n{EUR}",
    "tables": f"Returns in euros\n{HEADER}{EUR}\nUSD assumptions\n{HEADER}{USD}",
}


@pytest.fixture(params=LAYOUTS)
def table(request, tmp_path):
    (tmp_path / "table.csv").write_text(LAYOUTS[request.param])
    return tmp_path / "table.csv"


def check_euros(model):
    figures = yearly_figures(model, np.zeros(0))
    assert figures.compound == pytest.approx([0.055, 0.031])
    assert figures.volatility == pytest.approx([0.15, 0.055])
    assert model.risk_free_rate == pytest.approx(0.02)


def test_it_asks_which_currency(table):
    for options in [{}, {"model": "paper"}, {"assets": "stocks"}]:
        with pytest.raises(InputError, match=r"in (USD and EUR|EUR and USD): .* --currency"):
            assume(table, **options)
    with pytest.raises(InputError, match=r"unknown currency 'JPY' \(valid: .*EUR"):
        assume(table, currency="JPY")


@pytest.mark.filterwarnings("ignore:.*its matrix is not used")
def test_the_chosen_currency_has_its_own_figures(table):
    model = assume(table, currency="eur")
    check_euros(model)
    spreads = np.sqrt(model.covariance.diagonal())
    assert model.covariance[0, 1] / spreads.prod() == pytest.approx(0.3, abs=0.003)
    check_euros(assume(table, model=assume(table, currency="USD"), currency="EUR"))


def test_the_command_and_a_mandate_choose_too(cli, tmp_path):
    (tmp_path / "table.csv").write_text(LAYOUTS["a column"])
    code, out, _ = cli("assume", tmp_path / "table.csv", "--currency", "EUR")
    assert code == 0 and "Currency: EUR" in out and "5.50%" in out
    mandate = tmp_path / "fund.yaml"
    mandate.write_text("model: {assumptions: table.csv, currency: EUR}\ngamma: 5\nhorizon: 2\n")
    check_euros(load_mandate(mandate).problem.model)


def test_columns_for_each_currency_are_chosen_alike(tmp_path):
    (tmp_path / "table.csv").write_text(
        "Asset,CAGR (USD),CAGR (EUR),Risk (USD),Risk (EUR),stocks,bonds\n"
        "stocks,6.6,5.5,16,15,1\nbonds,4.2,3.1,6,5.5,0.3,1\nCash,3,2\n"
    )
    check_euros(assume(tmp_path / "table.csv", currency="EUR"))


def test_assets_in_their_own_currencies_get_a_note(tmp_path):
    rows = "USD,stocks,6.6%,16%,1\nEUR,bonds,3.1%,5.5%,0.3,1\nUSD,Cash,3%\n"
    (tmp_path / "table.csv").write_text(f"Currency,{HEADER}{rows}")
    [note] = assumed(tmp_path / "table.csv", None, None, None, {}).guesses
    assert "rows in USD and EUR" in note
