"""One set of assumptions in many layouts gives one model, and a doubtful table gives none."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dynfolio import DynfolioWarning, InputError, assume
from dynfolio.estimation.assuming import assumed
from dynfolio.market.yearly import yearly_figures

HERE = Path(__file__).parent
NAMES = ("US stocks", "Bonds", "Absolute return")
RETURNS = np.array([0.08, 0.04, 0.06])
VOLATILITY = np.array([0.16, 0.05, 0.1])
CORRELATIONS = np.array([[1, -0.1, 0.6], [-0.1, 1, 0.2], [0.6, 0.2, 1]])

PLAIN = """\
asset,arithmetic return,volatility,US stocks,Bonds,Absolute return
US stocks,8%,16%,1,-0.1,0.6
Bonds,4%,5%,-0.1,1,0.2
Absolute return,6%,10%,0.6,0.2,1
cash,3%,,,,
"""
FIGURES = "asset,arithmetic return,volatility\nUS stocks,8,16\nBonds,4,5\nAbsolute return,6,10\n"
CASH = "Cash,3,0.5\n"
MATRIX = """\
,Bonds,Absolute return,US stocks
Absolute return,.2,1,.6
US stocks,-.1,.6,1
Bonds,1,.2,-.1
"""


def changed(old, new, text=PLAIN):
    assert old in text
    return text.replace(old, new)


LAYOUTS = {
    "plain": PLAIN,
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "columns reversed": "\n".join(",".join(row.split(",")[::-1]) for row in PLAIN.splitlines()),
    "lined up with spaces": "\n".join(
        "".join(cell.ljust(20) for cell in row.split(",")) for row in PLAIN.splitlines()
    ),
    "a matrix below, in another order": f"{FIGURES}{CASH}\nCorrelations\n{MATRIX}",
    "a matrix above": f"{MATRIX}\n{FIGURES}{CASH}",
    "a matrix beside, in another order": """\
asset,arithmetic return,risk,,,Bonds,US stocks,Absolute return
US stocks,0.08,0.16,,Bonds,1,,
Bonds,0.04,0.05,,US stocks,-0.1,1,
Absolute return,0.06,0.1,,Absolute return,0.2,0.6,1
T-bills,0.03,0
""",
    "abbreviations, the upper half, and percent": """\
Asset class,Arithmetic mean,Std. dev.,Sharpe ratio,Eq,FI,Abs ret
US stocks,8.0%,16.0%,0.31,100,(10),60
Bonds*,4.0,5.0,0.20,,100,20
Absolute return,6.0,10.0,0.30,,,100
U.S. Cash,3.0,0.5
* Hedged, and net of fees
""",
    "abbreviations in another order": PLAIN.replace("US stocks,Bonds,Absolute return", "B,A,E")
    .replace("1,-0.1,0.6", "-0.1,0.6,1")
    .replace("-0.1,1,0.2", "1,0.2,-0.1")
    .replace("0.6,0.2,1", "0.2,1,0.6"),
    "numbered columns, sections and inflation": """\
Capital market assumptions, September 30, 2025
#,Asset,Arithmetic return,Volatility,1,2,3,4,5
,EQUITIES
1,US stocks,8,16,1
,OTHERS
2,Bonds,4,5,-0.1,1
3,Absolute return,6,10,0.6,0.2,1
4,Cash equivalents,3,1,0,0.1,0,1
5,Inflation,2.5,1.5,0,0,0,0.3,1
1,These figures are made up for a test
""",
    "numbered names and no diagonal": """\
Asset,Arithmetic return,Volatility,(1),(2),(3)
(1) Cash,3,1
(2) US stocks,8,16,0
(3) Bonds,4,5,0,-0.1
(4) Absolute return,6,10,0,0.6,0.2
""",
    "merged headers over two editions": """\
,,2025,,,2026,,,Correlations,,
Class,Name,Geometric,Arithmetic,Risk,Geometric,Arithmetic,Risk,EQ,FI,HF
Equity,US stocks,7.3,8.5,17,6.8,8,16,1
Other,Bonds,4.4,4.5,6,3.9,4,5,-0.1,1
,Absolute return,6.0,6.5,11,5.5,6,10,0.6,0.2,1
,Cash,3.5,3.5,1,3,3,1
""",
    "stairs over their columns, and in the matrix": """\
,,,,,Compound Return 2025 (%)
,,,,Annualized Volatility (%)
,,,Arithmetic Return 2026 (%)
,,Compound Return 2026 (%),,,,Cash
FIXED,Cash,3.0,3.0,0.6,3.4,1.00,US stocks
,US stocks,6.8,8.0,16,7.3,0.00,1.00,Bonds
,Bonds,3.9,4.0,5,4.4,0.00,-0.10,1.00,Absolute return
,Absolute return,5.5,6.0,10,6.0,0.00,0.60,0.20,1.00
""",
    "stairs that were merged from the left": """\
Compound Return 2025 (%)
Annualized Volatility (%)
Arithmetic Return 2026 (%)
Compound Return 2026 (%)
Cash,3.0,3.0,0.6,3.4,1.00
US stocks,6.8,8.0,16,7.3,0.00,1.00
Bonds,3.9,4.0,5,4.4,0.00,-0.10,1.00
Absolute return,5.5,6.0,10,6.0,0.00,0.60,0.20,1.00
""",
    "assets across the top": """\
,US stocks,Bonds,Absolute return,Cash
Arithmetic return,8%,4%,6%,3%
Volatility,16%,5%,10%,
US stocks,1,-0.1,0.6
Bonds,-0.1,1,0.2
Absolute return,0.6,0.2,1
""",
    "assets across the top, and a matrix below": f"""\
,US stocks,Bonds,Absolute return,Cash
Arithmetic return,8%,4%,6%,3%
Volatility,16%,5%,10%,

{MATRIX}""",
    "covariances": """\
asset,arithmetic return,US stocks,Bonds,Absolute return
US stocks,0.08,0.0256
Bonds,0.04,-0.0008,0.0025
Absolute return,0.06,0.0096,0.001,0.01
cash,0.03
""",
    "covariances in percent squared, abbreviated": """\
asset,arithmetic return,E,B,A
US stocks,8,256,-8,96
Bonds,4,-8,25,10
Absolute return,6,96,10,100
cash,3
""",
    "volatilities with the matrix": """\
asset,arithmetic return
US stocks,8
Bonds,4
Absolute return,6
cash,3

asset,std dev,US stocks,Bonds,Absolute return
US stocks,16,1
Bonds,5,-0.1,1
Absolute return,10,0.6,0.2,1
""",
    "a footnote gives the kind": PLAIN.replace("arithmetic ", "") + "All means are arithmetic.\n",
    "units, emphasis and a total": PLAIN.replace("\nUS stocks", "\n,%,%,-,-,-\n**US stocks**")
    + "Total,21%,31%,1.5,1.1,1.8\n",
    "zeros for the other half": changed("1,-0.1,0.6", "1,0,0", changed("1,0.2\n", "1,0\n")),
    "Markdown": "|"
    + PLAIN.replace(",", "|").replace("\n", "|\n|").replace("\n", "\n|--|--:|\n", 1),
    "a column of benchmarks": """\
Asset class,Index,Arithmetic,Standard deviation,Eq,FI,HF
US stocks,Broad 500,8%,16%,1
Bonds,Aggregate,4%,5%,-0.1,1
Absolute return,Funds of funds,6%,10%,0.6,0.2,1
Cash equivalents,Bills,3%,1%
""",
    "the header again": PLAIN.replace("Bonds,4%", PLAIN.splitlines()[0] + "\nBonds,4%"),
}


def assert_is_the_market(model):
    assert model.assets == NAMES and model.risk_free_rate == 0.03
    figures = yearly_figures(model, np.zeros(0))
    assert figures.arithmetic == pytest.approx(RETURNS)
    assert figures.volatility == pytest.approx(VOLATILITY)
    relative = VOLATILITY / (1 + RETURNS)
    implied = np.expm1(4 * model.covariance) / np.outer(relative, relative)
    assert implied == pytest.approx(CORRELATIONS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_market(layout, saved):
    assert_is_the_market(assume(saved(LAYOUTS[layout])))


def test_frames_have_their_names_in_the_index_or_in_a_column():
    frame = pd.read_csv(io.StringIO(PLAIN))
    by_name = frame.set_index("asset")
    stairs = io.StringIO(LAYOUTS["stairs over their columns, and in the matrix"])
    raw = pd.read_csv(stairs, names=range(10))
    for table in (frame, by_name, by_name.T, frame.iloc[[0, 1, 2, 3]], raw):
        assert_is_the_market(assume(table))
    covariance = pd.DataFrame(CORRELATIONS * np.outer(VOLATILITY, VOLATILITY), NAMES, NAMES)
    means = pd.Series(RETURNS, NAMES)
    options = {"returns": "arithmetic", "risk_free_rate": 0.03}
    assert_is_the_market(assume(means, covariance=covariance[::-1], **options))
    assert_is_the_market(assume(means, covariance=covariance.reset_index(drop=True), **options))


def test_a_workbook_has_percent_cells_and_a_sheet_for_the_matrix(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Made-up assumptions"])
    book.active.append(["Asset", "Arithmetic return (%)", "Volatility (%)"])
    for row in [*zip(NAMES, RETURNS, VOLATILITY, strict=True), ("Cash", 0.03)]:
        book.active.append(row)
    matrix = book.create_sheet("Correlations")
    matrix.append([None, *NAMES])
    for name, row in zip(NAMES, CORRELATIONS, strict=True):
        matrix.append([name, *row])
    book.save(tmp_path / "one.xlsx")
    assert_is_the_market(assume(tmp_path / "one.xlsx"))

    book.copy_worksheet(book.active).title = "EUR"
    book.copy_worksheet(matrix).title = "Stressed"
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="'Sheet', 'EUR': choose one with --sheet"):
        assume(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="choose one with --matrix-sheet"):
        assume(tmp_path / "two.xlsx", sheet="eur")
    assert_is_the_market(assume(tmp_path / "two.xlsx", sheet="eur", matrix_sheet="stressed"))


def test_a_subset_takes_its_own_order_and_passes_over_faults_elsewhere(saved):
    table = saved(FIGURES.replace("Bonds,4,5", "Bonds,n/a,TBD") + CASH)
    matrix = saved(MATRIX, "matrix.csv")
    part = assume(table, correlations=matrix, assets="absolute return,US STOCKS")
    whole = assume(saved(PLAIN))
    assert part.assets == ("Absolute return", "US stocks")
    assert part.covariance == pytest.approx(whole.covariance[np.ix_([2, 0], [2, 0])])
    assert part.source["assumptions"] == ["file.txt", "matrix.csv"]


@pytest.mark.parametrize("name", ["7203", "60/40", "NA", "2040", "Notes", "Total", "=A1 <b>[red]"])
def test_a_name_may_look_like_something_else(name, saved):
    model = assume(saved(changed("Bonds", name)))
    assert model.assets[1] == name
    assert_is_the_market(replace(model, assets=NAMES))


def test_a_bare_return_is_arithmetic_with_a_warning():
    with pytest.warns(DynfolioWarning, match="taken as arithmetic"):
        model = assume(HERE / "assumptions.csv")
    assert yearly_figures(model, np.zeros(0)).arithmetic == pytest.approx([0.075, 0.042])


def test_the_published_table_gives_this_years_columns_after_a_small_repair():
    with pytest.warns(DynfolioWarning, match=r"repaired. The largest change is 0\.014"):
        model = assume(HERE / "assumptions_as_published.csv")
    figures = yearly_figures(model, np.zeros(0))
    assert model.risk_free_rate == 0.031 and "repaired" in model.cautions[0]
    assert 100 * figures.arithmetic == pytest.approx([4.1, 4.6, 5.3, 7.9, 8.3, 8.6])
    assert 100 * figures.volatility == pytest.approx([4.2, 4.8, 7.4, 16.4, 16.9, 17.5])
    assert (100 * figures.compound).round(1).tolist() == [4.0, 4.5, 5.0, 6.7, 7.0, 7.2]


BOTH = LAYOUTS["merged headers over two editions"]
FAULTS = [
    (changed("4%,5%", "4x,5%"), "row 3 (Bonds), column 'arithmetic return': '4x' is not a number"),
    (changed("4%,5%", ",5%"), "row 3 (Bonds) has no expected return"),
    (changed("4%,5%", "4%,-5%"), "row 3 (Bonds), column 'volatility': -5% a year cannot be"),
    (changed("4%,5%", "4%,0"), "row 3 (Bonds), column 'volatility': an asset needs a volatility"),
    (changed("4%,5%", "400%,5%"), "400% a year cannot be an expected return"),
    (changed("4%,5%", "4,2%,5%"), "row 3 (Bonds) has more cells than the header"),
    ("compound\tarithmetic\tvolatility\nstocks\t6\t7\t16", "has more cells than the header"),
    (changed("Bonds,4%", ",4%"), "row 3 has numbers, but no name"),
    (PLAIN + "Gold,TBD,TBD\n", "row 6 (Gold), column 'arithmetic return': 'TBD' is not"),
    (changed("8,16", "eight,TBD", FIGURES), "row 2 (US stocks), column 'arithmetic return': 'eig"),
    (FIGURES + "Bonds,5,6\n", "row 5 (Bonds) has the same name as row 3"),
    (changed("-0.1,1,0.2", "0.1,1,0.2"), "0.1 differs from its mirror cell, -0.1 on row 2"),
    (changed("-0.1,1,0.2", "-0.1,0.9,0.2"), "0.9 is its correlation with itself"),
    (changed("0.2", "2"), "gives a correlation of 2"),
    (changed("0.2", ""), "row 4 (Absolute return) has no correlation with 'Bonds'"),
    (changed("-0.1", "-0.9", changed("0.2", "0.9")), "Most at fault are 'Bonds'"),
    (changed("cash,3%,,,,\n", ""), "give --risk-free-rate"),
    (changed("cash,3%,,,,", "US cash,3%\nEuro cash,2%"), "choose one with --cash-row"),
    (FIGURES + CASH, "no matrix of correlations or covariances: give its file with --correlations"),
    (
        FIGURES + CASH + changed("Bonds", "Gilts", MATRIX),
        "the matrix on rows 7 to 9: unknown asset",
    ),
    (changed("arithmetic return", "outlook"), "give its name or number with --return-column"),
    (changed("arithmetic", "annualised"), "give --returns compound or --returns arithmetic"),
    (changed("arithmetic ", "") + "Returns are geometric.", "give --returns compound"),
    (changed("arithmetic", "monthly"), "must be those of one year"),
    (changed("2025,,,2026", "10-year,,,30-year", BOTH), "choose one with --return-column"),
    (changed("6.8,8,16", "7.6,8,16", BOTH), "give a compound return of 6.83%, but"),
    (changed("Bonds,4,", "Bonds,0.042,", FIGURES), "0.042 could be in percent or a fraction"),
    ("asset,return,volatility\nbonds,0.2,4\n", "give --units percent or --units fraction"),
    ("asset,return,stocks\nstocks,8,2.56\ncash,3\n", "give --matrix-units"),
    (f"{PLAIN}\n{PLAIN}", "2 tables of returns, on rows 2 to 5 and rows 8 to 11"),
    ("", "has no table"),
]


@pytest.mark.parametrize(("text", "cause"), FAULTS, ids=[cause for _, cause in FAULTS])
def test_a_fault_is_named_with_its_file(text, cause, saved):
    with pytest.raises(InputError, match=re.escape(cause)) as caught:
        assume(saved(text))
    assert "file.txt" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (changed("arithmetic return", "outlook"), {"return_column": 2, "returns": "arithmetic"}),
        (changed("volatility", "spread"), {"volatility_column": "Spread"}),
        (changed("6.8,8,16", "7.6,8,16", BOTH), {"return_column": "2026 Arithmetic"}),
        (changed("cash,3%,,,,", "Deposits,3%"), {"cash_row": "deposits"}),
        (changed("cash,3%", "cash,1%"), {"risk_free_rate": "3%"}),
        (f"{changed('8%', '9%')}\n{PLAIN}", {"block": 2}),
    ],
)
def test_the_flag_that_is_asked_for_settles_it(text, options, saved):
    assert_is_the_market(assume(saved(text), **options))


def test_variances_are_not_taken_for_volatilities(saved):
    with pytest.raises(InputError, match="has variances"):
        assume(saved(changed("volatility", "Variance")), volatility_column="variance")


def test_the_notes_account_for_what_was_left_out(saved):
    table = saved(LAYOUTS["numbered columns, sections and inflation"])
    notes = "\n".join(assumed(table, None, None, None, {}).notes)
    assert "left out: row 9 (Inflation)" in notes and "passed over the text 'OTHERS'" in notes
