"""Each kind of page, in Chromium: on a phone, on a desk and on paper.

With DYNFOLIO_TEST_PICTURES set to a folder, it also keeps a picture and a PDF of each.
"""

import os
import shutil
from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd
import pytest
from markets import TWO_ASSETS, VOLATILITY_AND_YIELD
from samples import ROOT, SAMPLE, history
from workspace import Workspace

import dynfolio
from dynfolio import Flow, Household, IncomeRisk, Partner
from dynfolio.cli.app import main

pytestmark = [pytest.mark.pages, pytest.mark.xdist_group("pages")]

PHONE, DESK, PAPER = 390, 1200, 673  # pixels; the last is A4 within its margins
HEIGHTS = {PHONE: 844, DESK: 800}
ADVICE = ["fund", "weights", "industries", "awkward", "volatility", "goal", "frontier"]
ADVICE += ["foundation", "pension"]
PLANS = ["saver", "worker", "pot", "couple", "widow"]
PAGES = [
    *ADVICE,
    *PLANS,
    "backtest",
    "risks",
    "results/report",
    "results/backtests",
    "results/households",
]
STUDY = """\
runs: 2
n_paths: 512
experiments:
  main: {gamma: [5, 10], horizon: [2, 4], multiplier: [1, 2], methods: [bgss, sgbm-lt]}
backtests:
  walk:
    model: {data: data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield}
    gamma: [5, 10]
    horizon: 2
    train: 215
    n_paths: 256
households:
  retire: {household: household.yaml, retirement_age: [56, 65], wealth: [300k, 600k]}
"""
OTHER_PLANS = {
    "worker": (
        "us",
        Household(
            age=45,
            until_age=95,
            wealth=50_000,
            income=[Flow("pay", 60_000, until_age=65), Flow("pension", 30_000, from_age=65)],
            mortality="man",
            partner=Partner(43, "woman"),
            income_risk=IncomeRisk(0.1, 0.2, until_age=65),
        ),
    ),
    "pot": (
        ROOT / "examples/five-assets.yaml",
        Household(55, 65, 9e6, income=[Flow("saved", 120_000)], spend_from_age=65),
    ),
}

# What lies past the right edge of the window, other than inside a box that scrolls.
OUTSIDE = """() => [...document.body.querySelectorAll('*')]
    .filter(part => part.checkVisibility() && !part.closest('.sheet'))
    .filter(part => part.getBoundingClientRect().right > innerWidth + 0.5)
    .map(part => part.outerHTML.slice(0, 80))"""
# For each such box: whether it scrolls, and whether it says so.
CUES = """() => [...document.querySelectorAll('.scroll')].map(box => [
    box.scrollWidth > box.clientWidth,
    parseFloat(getComputedStyle(box.firstElementChild, '::before').width) > 0])"""
# Each chart's smallest letters are 7 points at 200 dots an inch.
LETTER_HEIGHTS = """() => Promise.all([...document.images].map(async image => {
    await image.decode();
    return 7 / 72 * 200 * image.width / image.naturalWidth}))"""


def command(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(list(map(str, arguments)))
    assert ending.value.code == 0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    quick = ["--gamma", 5, "--horizon", 4, "--n-paths", 2048]
    command("solve", ROOT / "examples/fund.yaml", *quick, "--report", folder / "fund.html")
    command("solve", *quick, "--discount", 0.96, "--report", folder / "weights.html")

    stormy = ["--model", ROOT / "examples/volatility.yaml", "--initial-state=-5.5"]
    command("solve", *quick, *stormy, "--report", folder / "volatility.html")

    command("solve", ROOT / "examples/endowment.yaml", "--report", folder / "goal.html")
    for name in ("foundation", "pension"):
        command("solve", ROOT / f"examples/{name}.yaml", "--report", folder / f"{name}.html")
    tail = ["--wealth", 100, "--horizon", 4, "--objective", "tail,weight=0.2"]
    command("solve", *tail, "--report", folder / "frontier.html")

    industries = dynfolio.load_model(ROOT / "benchmarks/industries.yaml")
    held = {asset: 12_345_678.9 * place for place, asset in enumerate(industries.assets)}
    advise(industries, held, folder / "industries.html")
    names = ["<b>" + "LongUnbrokenName" * 5, "=1+1 and a good many other words besides those"]
    advise(replace(TWO_ASSETS, assets=names), dict.fromkeys(names, 5e5), folder / "awkward.html")

    columns = {"assets": "stocks,bonds", "risk_free": "bills", "log_predictors": "dividend_yield"}
    dynfolio.backtest(
        ROOT / "examples/simulated_markets.csv",
        gamma=5,
        horizon=2,
        train=200,
        n_paths=512,
        costs=dynfolio.Costs(0.002),
        risk_free_basis="period",
        **columns,
    ).save_report(folder / "backtest.html")
    frame, reading = history(VOLATILITY_AND_YIELD, 200)
    frame = frame.set_axis(pd.period_range("1970Q1", periods=200, freq="Q"))
    reading |= {"predictors": "none", "volatility": "auto"}
    tested = dynfolio.backtest(frame, gamma=5, horizon=1, train=120, n_paths=128, **reading)
    tested.save_report(folder / "risks.html")

    shutil.copy(ROOT / "examples/household.yaml", folder)
    command("plan", folder / "household.yaml", "--report", folder / "saver.html")
    for name in ("couple", "widow"):
        command("plan", ROOT / f"examples/{name}.yaml", "--report", folder / f"{name}.html")
    for name, (model, household) in OTHER_PLANS.items():
        dynfolio.plan(dynfolio.load_model(model), household).save_report(folder / f"{name}.html")

    space = Workspace(folder)
    shutil.copy(SAMPLE, folder / "data.csv")
    (folder / "study.yaml").write_text(STUDY)
    space.run()
    return folder


def advise(model, held, page):
    portfolio = dynfolio.load_portfolio(held, model)
    costs = dynfolio.Costs(0.005, portfolio.holdings)
    solution = dynfolio.solve(dynfolio.Problem(model, 8, 3, costs=costs), n_paths=2048)
    dynfolio.advise(solution, portfolio=portfolio).save_report(page)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    assert chromium, "these tests need Chromium: on Debian, apt-get install chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser, folder):
    tabs = []

    def open_page(name, width):
        tab = browser.new_page(viewport={"width": width, "height": HEIGHTS.get(width, 1000)})
        tabs.append(tab)
        address = (folder / f"{name}.html").as_uri()
        fetched = []
        tab.on("request", lambda request: fetched.append(request.url))
        tab.goto(address, wait_until="load")
        return tab, fetched, address

    yield open_page
    for tab in tabs:
        tab.close()


def kept(name, suffix):
    pictures = os.environ.get("DYNFOLIO_TEST_PICTURES")
    return pictures and Path(pictures, f"{Path(name).name}{suffix}")


@pytest.mark.parametrize("width", [PHONE, DESK])
@pytest.mark.parametrize("name", PAGES)
def test_nothing_overflows_and_nothing_is_fetched(opened, name, width):
    tab, fetched, address = opened(name, width)
    tab.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert min(tab.evaluate(LETTER_HEIGHTS)) >= 9
    if path := kept(name, f"-{width}.png"):
        tab.screenshot(path=path, full_page=True)
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.evaluate(OUTSIDE) == []
    assert all(scrolls == says_so for scrolls, says_so in tab.evaluate(CUES))
    assert [url for url in fetched if not url.startswith("data:")] == [address]


@pytest.mark.parametrize(
    ("name", "width"),
    [*product(["fund", "weights", *PLANS], [PHONE]), *product([*ADVICE, *PLANS], [DESK])],
)
def test_what_to_do_is_on_the_first_screen(opened, name, width):
    tab, _, _ = opened(name, width)
    for part in (".lead", "table", "#target"):
        box = tab.locator(part).first.bounding_box()
        assert box["y"] + box["height"] <= HEIGHTS[width], part


@pytest.mark.parametrize("name", PAGES)
def test_every_table_and_chart_fits_on_paper(opened, name):
    tab, _, _ = opened(name, PAPER)
    if path := kept(name, ".pdf"):
        tab.pdf(path=path, format="A4")
    tab.emulate_media(media="print")
    edges = (
        "parts => parts.map(part => [part.checkVisibility(), part.getBoundingClientRect().right])"
    )
    for is_printed, right in tab.eval_on_selector_all("table, img", edges):
        assert is_printed and right <= PAPER + 0.5
