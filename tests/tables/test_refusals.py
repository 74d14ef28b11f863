"""What is no table, or no name, is refused at once and with its cause."""

import pandas as pd
import pytest

import dynfolio
from dynfolio import InputError
from dynfolio.data.tables.cells import Sheet
from dynfolio.data.tables.layout.dated_blocks import dated_blocks
from dynfolio.data.tables.layout.securities import find_securities
from dynfolio.data.tables.named import lines

HEADER = "Asset,Arithmetic return,Volatility\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return saved


@pytest.mark.parametrize("name", ["null", "nan", "NaN", "None", "#N/A"])
def test_a_mark_of_missing_data_is_no_asset(saved, name):
    table = saved(f"{HEADER}stocks,7%,16%\nbonds,4%,5%\n{name},5%,9%\n")
    with pytest.raises(InputError, match=f"row 4 has numbers, but no name: '{name}' marks"):
        dynfolio.assume(table, risk_free_rate=0.03)


def test_a_row_of_such_marks_is_blank_and_na_is_a_ticker(saved):
    table = saved(f"{HEADER}NA,7%,16%\nnull,null,null\nCash,3%,\n")
    assert dynfolio.assume(table).assets == ("NA",)


def test_a_mark_of_missing_data_is_no_ticker_in_a_history():
    rows = [[f"2001-0{month}", name, "1.5"] for month in "123" for name in ("A", "NA", "null")]
    [block] = dated_blocks(Sheet("file", None, "", [["date", "ticker", "return"], *rows]), None)
    assert list(find_securities(block).rows) == ["A", "NA"]


@pytest.mark.parametrize(
    ("column", "cause"),
    [("when", "'when' begins with 'early', and has no dates"), ("wehn", "did you mean 'when'")],
)
def test_a_date_column_that_was_named_is_not_asked_for(saved, column, cause):
    table = saved("when,stocks\nearly,0.01\nlater,0.02\nlast,0.03\n")
    with pytest.raises(InputError, match=cause) as error:
        dynfolio.fit(table, date_column=column, assets="stocks", risk_free_rate=0.03)
    assert "--date-column" not in str(error.value)


@pytest.mark.parametrize(
    ("n_rows", "cause", "most"),
    [(990, "990 assets, above the limit", 50_000), (3000, "no table", 0)],
)
def test_the_work_of_refusing_a_long_table_is_in_proportion(monkeypatch, n_rows, cause, most):
    cells_read = []
    monkeypatch.setattr(lines, "cell_text", lambda cell: cells_read.append(cell) or str(cell))
    table = pd.DataFrame(
        {"arithmetic return": 0.06, "risk": 0.15}, [f"A{n}" for n in range(n_rows)]
    )
    with pytest.raises(InputError, match=cause):
        dynfolio.assume(table)
    assert len(cells_read) <= most
