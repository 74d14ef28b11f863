"""One made-up table, saved in the ways that people save tables, must read the same."""

import bz2
import gzip
import io
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest
from samples import workbook, zipped

from dynfolio import InputError
from dynfolio.data.history import read_history

RANDOM = np.random.default_rng(1)
DAYS = pd.date_range("1995-01-31", periods=120, freq="ME")
TABLE = pd.DataFrame(
    {
        "date": DAYS,
        "stock": RANDOM.normal(0.008, 0.04, 120).round(4),
        "rf": RANDOM.uniform(0.001, 0.004, 120).round(4),
        "level": RANDOM.uniform(900, 2500, 120).round(2),
    }
)
NAMES = {"assets": "stock", "risk_free": "rf", "predictors": "level"}
CSV = TABLE.to_csv(index=False)
LINES = CSV.splitlines()
PERCENT = TABLE.assign(**(100 * TABLE[["stock", "rf"]]).round(4))


def assert_is_the_table(history):
    quarters = np.log1p(TABLE[["stock", "rf"]]).to_numpy().reshape(40, 3, 2).sum(axis=1)[1:]
    assert (str(history.periods[0]), str(history.periods[-1])) == ("1995Q2", "2004Q4")
    assert history.returns[:, 0] == pytest.approx(quarters[:, 0] - quarters[:, 1], abs=1e-12)
    assert history.states[:, 0] == pytest.approx(TABLE["level"][2::3].to_numpy())


def dated(spelling):
    spell = spelling if callable(spelling) else lambda day: day.strftime(spelling)
    return TABLE.assign(date=[spell(day) for day in DAYS]).to_csv(index=False)


def changed(row, column, value):
    table = TABLE.assign(date=DAYS.strftime("%Y-%m-%d")).astype(object)
    table.loc[row, column] = value
    return table.to_csv(index=False)


def stata(table, **options):
    table.to_stata(content := io.BytesIO(), write_index=False, **options)
    return content.getvalue()


def in_utc(zone):
    return dated(lambda day: day.replace(day=1).tz_localize(zone).tz_convert("UTC").isoformat())


SPELLINGS = ["%Y%m", "%Y%m%d", "%Y-%m", "%YM%m", "%m/%Y", "%d/%m/%Y", "%m/%d/%y", "01.%m.%Y"]
SPELLINGS += ["%m/01/%Y", "%b-%y", "%d %B %Y", "%b %d, %Y", "%Y-%m-%dT00:00Z", "%F 00:00:00-05:00"]
ORDINARY = {
    "clean": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf-16 tabs": TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
    "code page": f"Donn\xe9es\n{CSV}".encode("cp1252"),
    "bare cr": CSV.replace("\n", "\r"),
    "decimal comma": TABLE.to_csv(index=False, sep=";", decimal=","),
    "bars": TABLE.to_csv(index=False, sep="|"),
    "aligned": TABLE.to_string(index=False),
    "sep line": f"sep=;\n{CSV.replace(',', ';')}",
    "thousands": TABLE.assign(level=TABLE["level"].map("{:,.2f}".format)).to_csv(index=False),
    "currency": TABLE.assign(level=TABLE["level"].map("${:,.2f}".format)).to_csv(index=False),
    "title and footer": f"Data\nExported,2005-03-01\n\n{CSV}\nMean,0.1,0.2,3\nCopyright 2005",
    "stacked": f"{CSV}\n Annual\n{LINES[0]}\n1995,1,2,3\n1996,1,2,3\n",
    "repeated header": "\n".join([*LINES[:50], "", LINES[0], *LINES[50:]]),
    "row of units": "\n".join([LINES[0], ",fraction,fraction,points", *LINES[1:]]),
    "padded names": CSV.replace("date,stock,rf", " Date , STOCK ,Rf "),
    "unnamed dates": CSV.removeprefix("date"),
    "index column": TABLE.to_csv(),
    "dates last": TABLE.iloc[:, ::-1].to_csv(index=False),
    "newest first": TABLE[::-1].to_csv(index=False),
    "percent": PERCENT.to_csv(index=False),
    "percent signs": PERCENT.assign(
        stock=PERCENT["stock"].map("{}%".format), rf=TABLE["rf"]
    ).to_csv(index=False),
    "missing before": "\n".join(
        [LINES[0], "1994-11-30,NA,.,-99.99", "1994-12-31,,#N/A,", *LINES[1:]]
    ),
    "year and month": TABLE.drop(columns="date")
    .assign(year=DAYS.year, month=DAYS.month)
    .to_csv(index=False),
    "xlsx": workbook(data=TABLE),
    "parquet": TABLE.set_index("date").to_parquet(),
    "zip": zipped({"folder/data.CSV": CSV, "__MACOSX/._data.CSV": b"\0\1"}),
    "zip with notes": zipped({"read me.txt": "Words", "guide.pdf": b"%PDF\0", "data.csv": CSV}),
    "zipped workbook": zipped({"data.xlsx": workbook(data=TABLE)}),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "stata 10": stata(TABLE, convert_dates={"date": "tm"}, version=114),
    "stata 14": stata(
        TABLE.astype({"stock": "float32"}), convert_dates={"date": "td"}, version=118
    ),
    "names, then words": "\n".join(
        [",stock,rf,level", ",Return on,Bill,Index", ",stocks,return,points", *LINES[1:]]
    ),
    "codes above names": "\n".join(["Code,stock,rf,level", "Date,Equity,Cash,Index", *LINES[1:]]),
    "averages below": f"{CSV}\nAverages\n1995-2004,1,2,3\n2001-04,1,2,3\n10 years,1,2,3\n",
    "an average with no label": f"{CSV}\n,0.01,0.002,1500\n",
    "a decade below": f"{CSV}1995-99,1,2,3\n5Y,1,2,3\n",
    "two files in a zip": zipped(
        {"a.csv": TABLE.iloc[:, :3].to_csv(), "b.csv": TABLE.iloc[2::3, [0, 3]].to_csv()}
    ),
    "an average inside": "\n".join([*LINES[:13], "Average,0.01,0.002,1500", *LINES[13:]]),
    "dates twice": TABLE.assign(yyyymm=DAYS.strftime("%Y%m")).iloc[:, [0, 1, 4, 2, 3]].to_csv(),
    "one security": TABLE.assign(ticker="AAA").to_csv(index=False),
    "tidy": TABLE.melt("date").to_csv(index=False),
    **{zone: in_utc(zone) for zone in ("Europe/Berlin", "Europe/London", "Asia/Tokyo", "EST5EDT")},
    "serial dates": dated(lambda day: (day - pd.Timestamp("1899-12-30")).days),
    "october is .1": dated(lambda day: day.year + day.month / 100),
    "shares of a year": dated(lambda day: round(day.year + (day.month - 0.5) / 12, 4)),
    **{spelling: dated(spelling) for spelling in SPELLINGS},
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_reads_as_the_clean_one(saved, form):
    assert_is_the_table(read_history(saved(ORDINARY[form]), **NAMES))


@pytest.mark.parametrize(
    "frame", [TABLE, TABLE.set_index("date"), TABLE.set_index("date").to_period("M")]
)
def test_data_frames(frame):
    assert_is_the_table(read_history(frame, **NAMES))


def test_files_join_by_date_and_prices_give_returns(saved):
    prices = pd.DataFrame({"month": DAYS.strftime("%Y%m"), "fund": (1 + TABLE["stock"]).cumprod()})
    files = saved(prices.to_csv(index=False), "a.csv"), saved(ORDINARY["newest first"], "b.csv")
    assert_is_the_table(read_history(files, prices="fund", risk_free="b:rf", predictors="level"))


def test_daily_rows_aggregate_and_a_part_of_a_quarter_is_not_used():
    days = pd.bdate_range("2000-01-03", "2003-02-14")
    daily = pd.DataFrame({"r": RANDOM.normal(0, 0.01, len(days)), "z": np.arange(len(days))}, days)
    history = read_history(daily, assets="r", predictors="z", risk_free_rate=0)
    assert str(history.periods[-1]) == "2002Q4"
    assert history.returns[0, 0] == pytest.approx(np.log1p(daily["r"]["2000-04":"2000-06"]).sum())
    assert history.states[0, 0] == daily["z"]["2000-03-31"]
    with pytest.raises(InputError, match="nothing for 2001-05-01 to 2001-05-31"):
        read_history(
            daily.drop(daily.loc["2001-05"].index), assets="r", predictors="z", risk_free_rate=0
        )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (changed(30, "date", "1997-06-30"), "row 32: duplicate date 1997-06-30"),
        (changed(30, "date", "1997-13-31"), "row 32: '1997-13-31' is not a date"),
        (changed(30, "date", "soon"), "row 32: 'soon' is not a date"),
        (changed(119, "date", ""), "row 121: it has numbers but no date"),
        (changed(30, "stock", "NA"), r"'stock', row 32 \(1997-07\): 'NA' leaves a gap"),
        (changed(119, "stock", "O.01"), "row 121 .*'O.01' is not a number"),
        (changed(30, "stock", -1.5), "row 32 .*loss of everything"),
        (TABLE.drop(30).to_csv(index=False), "nothing for 1997-07"),
        (CSV.replace(LINES[9], f"{LINES[9]},5"), "row 10: it has 5 values"),
        (TABLE.assign(stock=TABLE["level"]).to_csv(index=False), "--prices"),
        (TABLE.assign(stock=10 * TABLE["stock"].clip(-0.09)).to_csv(index=False), "--units"),
        (TABLE.assign(rf=12 * TABLE["rf"]).to_csv(index=False), "--risk-free-basis"),
        (CSV.replace("level", "stock"), "unknown column 'level'"),
        (workbook(one=TABLE, two=TABLE), "--sheet"),
        (workbook(data=TABLE)[:3000], "damaged"),
        (ORDINARY["parquet"][:-20], "damaged"),
        (ORDINARY["zip"][:-30], "damaged"),
        (ORDINARY["gzip"][:-30], "damaged"),
        (ORDINARY["stata 14"][:900], "damaged"),
        (gzip.compress(ORDINARY["zip"]), "another archive"),
        (zipped({}), "no file in it"),
        (zipped({f"{i}.csv": "" for i in range(101)}), "limit of 100 files"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "'a.csv', 'b.csv': choose one with --sheet"),
        (TABLE.assign(stock=-99.99).to_csv(index=False), "'stock' .* missing throughout"),
        (pd.concat([TABLE, TABLE]).to_csv(index=False), "need a column that names them"),
        (TABLE.iloc[[0, 1, 9, 30, 32, 70, 119]].to_csv(index=False), "only when it changes"),
        ("just words\n", "no table"),
        (b"\x00\x01\x02binary", "not .*text|no table"),
    ],
    ids=range(28),
)
def test_faults_name_the_row_or_the_flag(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_history(saved(content), **NAMES)


@pytest.mark.parametrize(("cell", "cause"), [(0, "must be above zero"), ("C", "is not a number")])
def test_a_bad_price_is_refused_only_where_it_is_used(saved, cell, cause):
    names = {"prices": "level", "predictors": "rf", "risk_free_rate": 0}
    with pytest.raises(InputError, match=rf"'level', row 34 .* {cause}"):
        read_history(saved(changed(32, "level", cell)), **names)
    history = read_history(saved(changed(30, "level", cell)), **names)
    assert np.array_equal(history.returns, read_history(saved(CSV), **names).returns)
    assert any("row 32" in caution for caution in history.cautions)


@pytest.mark.parametrize("code", ["C", "#DIV/0!", "B", "#VALUE!"])
def test_a_code_in_the_first_return_is_passed_over(saved, code):
    file, monthly = saved(changed(0, "stock", code)), {"frequency": "monthly"}
    assert_is_the_table(read_history(file, **NAMES))
    history = read_history(file, assets="stock", risk_free="rf", **monthly)
    assert str(history.periods[0]) == "1995-02" and "row 2 has a cell" in history.notes[0]
    with pytest.raises(InputError, match=r"row 2 .* is not a number"):
        read_history(file, assets="stock", risk_free="rf", start="1995", **monthly)


def test_day_or_month_first_is_asked_when_both_could_be(saved):
    rows = [f"03/04/{1990 + i},{r},{z}" for i, (r, z) in enumerate(RANDOM.normal(0, 0.1, (9, 2)))]
    file = saved("\n".join(["date,r,z", *rows]))
    options = {"assets": "r", "predictors": "z", "risk_free_rate": 0, "frequency": "annual"}
    with pytest.raises(InputError, match="--date-order"):
        read_history(file, **options)
    assert len(read_history(file, **options, date_order="dmy").periods) == 8


def test_a_yearly_rate_is_earned_from_the_next_period(saved):
    file = saved(TABLE.assign(rf=1200 * TABLE["rf"]).to_csv(index=False))
    history = read_history(file, **NAMES, risk_free_basis="annual")
    assert np.expm1(history.cash) == pytest.approx(3 * TABLE["rf"][2:-1:3].to_numpy())


def test_every_row_is_accounted_for(saved):
    history = read_history(saved(ORDINARY["title and footer"]), **NAMES, start="1996Q1", end=2003)
    assert "120 monthly rows" in history.notes[0] and "used 97" in history.notes[0]
    assert "23 lie outside" in history.notes[0] and "text on row 126, 127" in history.notes[0]


def test_one_far_cell_cannot_take_all_memory(saved):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(content)
    with pytest.raises(InputError, match="above the limit"):
        read_history(saved(content.getvalue()), **NAMES)


def test_a_predictor_may_be_filled_only_at_quarter_ends(saved):
    sparse = TABLE.assign(level=TABLE["level"].where(DAYS.month % 3 == 0))
    assert_is_the_table(read_history(saved(sparse.to_csv(index=False)), **NAMES))


def test_german_and_french_months(saved):
    months = "Jan,f\xe9vr.,Mrz,avr.,Mai,juin,juil.,ao\xfbt,Sep,Okt,Nov,Dez"
    assert_is_the_table(
        read_history(saved(dated(lambda d: f"{months.split(',')[d.month - 1]} {d.year}")), **NAMES)
    )


def test_percent_signs_are_applied_once(saved):
    both = PERCENT.assign(signed=PERCENT["stock"].map("{}%".format)).to_csv(index=False)
    history = read_history(saved(both), **NAMES | {"assets": "stock,signed"}, units="percent")
    assert history.returns[:, 1] == pytest.approx(history.returns[:, 0])


def test_fractions_of_cash_beside_returns_in_percent_are_questioned():
    with pytest.raises(InputError, match="--risk-free-units"):
        read_history(PERCENT.assign(rf=TABLE["rf"]), **NAMES)


def test_blank_days_are_holidays_and_are_counted():
    days = pd.date_range("2000-01-01", "2001-12-31")
    daily = pd.DataFrame(RANDOM.normal(0, 0.01, (len(days), 2)), days, ["r", "z"])
    daily[(days.day_of_week > 4) | (days == "2001-07-04")] = np.nan
    options = {"assets": "r", "predictors": "z", "risk_free_rate": 0}
    history = read_history(daily, **options)
    assert np.array_equal(history.returns, read_history(daily.dropna(), **options).returns)
    assert "taken as holidays" in history.notes[0]


def test_series_join_and_dates_that_may_look_ahead_are_pointed_out():
    table = TABLE.set_index("date")
    early = table["level"].set_axis(DAYS.to_period("M").start_time)
    history = read_history([table["stock"], table["rf"], early], **NAMES)
    assert_is_the_table(history)
    assert "DataFrame 3 dates its rows early" in history.cautions[0]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"data.csv": content})])
def test_an_archive_keeps_to_the_limit_on_size(saved, monkeypatch, pack):
    monkeypatch.setattr("dynfolio.core.limits.TABLE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read_history(saved(pack(b"0" * 2**21)), **NAMES)


def test_three_decimals_between_commas_are_no_thousands(saved):
    prices = pd.DataFrame({"observation_date": DAYS, "CPIAUCSL": np.linspace(21.48, 300, 120)})
    text = prices.to_csv(index=False, float_format="%.3f")
    names = NAMES | {"predictors": "CPIAUCSL"}
    history = read_history([saved(CSV), saved(text, "fred.csv")], **names)
    assert history.states[:, 0] == pytest.approx(prices["CPIAUCSL"][2::3].to_numpy(), abs=1e-3)
    with pytest.raises(InputError, match="--decimal"):
        read_history([saved(CSV), saved(text.replace(",", ";"), "other.csv")], **names)


def test_all_leaves_out_an_unnamed_counter_under_a_title(saved):
    file = saved(f"My export\n{TABLE.to_csv()}")
    assert_is_the_table(read_history(file, **NAMES | {"assets": "all"}))
