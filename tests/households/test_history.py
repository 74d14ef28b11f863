"""A plan and the 4 % rule in a made-up history."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dynfolio
from dynfolio import Constraints, Household, InputError, history_windows, plan, replay_history

COLUMNS = {"frequency": "annual", "risk_free": "bills", "risk_free_basis": "period"}
COLUMNS |= {"inflation": "cpi", "inflation_units": "index", "units": "fraction"}


@pytest.fixture(scope="module")
def history():
    random = np.random.default_rng(0)
    returns = random.normal([0.04, 0.02], [0.2, 0.07], (41, 2)).round(4)
    table = pd.DataFrame(returns, columns=["shares", "gilts"]).assign(year=range(1950, 1991))
    prices = 100 * np.cumprod(1 + random.uniform(0.01, 0.06, 41))
    return table.assign(bills=random.uniform(0.01, 0.04, 41), cpi=prices)


@pytest.fixture
def file(history, tmp_path):
    history.set_index("year").to_csv(tmp_path / "history.csv")
    return tmp_path / "history.csv"


def test_a_fixed_mix_and_the_rule_earn_what_the_history_did(models, history, file):
    """The model's cash moves with a state that the history lacks, and must not count."""
    mix = Constraints(lower=[0.5, 0.3], upper=[0.5, 0.3])
    found = plan(models["annual-bonds"], Household(65, 90, 1e6), constraints=mix, n_nodes=24)
    replay = replay_history(found, history_windows(file, 25, assets="shares,gilts", **COLUMNS))
    nominal = 1 + history[["shares", "gilts", "bills"]].to_numpy() @ [0.5, 0.3, 0.2]
    growth = dict(zip(history.year, nominal * history.cpi.shift() / history.cpi, strict=True))
    planned, rule = replay.outcomes.values()
    assert replay.starts[-1] == "1966" and "shares stands for the model's stocks" in replay.notes[0]
    for place, start in enumerate(map(int, replay.starts)):
        earned = np.array([growth[start + year] for year in range(25)])
        invested = planned.lives.invested[:, place]
        assert planned.lives.wealth[1:, place] == pytest.approx(invested * earned)
        wealth, out = 1e6, np.inf
        for year in range(25):
            out = min(out, 65 + year) if wealth < 40_000 else out
            wealth = max(wealth - 40_000, 0) * earned[year]
        assert (rule.final_wealth[place], rule.age_short[place]) == pytest.approx((wealth, out))
    assert rule.age_short[rule.from_worst[0]] == rule.age_short.min() < np.inf


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"inflation": None, "inflation_units": None}, "nominal, but a household's money is real"),
        ({"assets": "shares,gilts"}, "give one column for each"),
        ({"years": 3}, "the horizon is 5 periods"),
    ],
)
def test_a_history_that_does_not_fit_is_refused(models, file, changes, cause):
    windows = history_windows(file, **{"years": 5, "assets": "shares"} | COLUMNS | changes)
    with pytest.raises(InputError, match=cause):
        replay_history(plan(models["independent"], Household(65, 70, 1e6)), windows)


def test_the_command_replays_each_history_of_the_file(models, cli, file):
    dynfolio.save_model(models["independent"], "model.yaml")
    entry = {"history": str(file), "assets": "shares"} | COLUMNS
    home = {"age": 65, "until_age": 90, "wealth": 1e6, "model": "model.yaml", "test_on": [entry]}
    Path("home.yaml").write_text(json.dumps(home))
    (replay,) = json.loads(cli("plan", "home.yaml", "--json", "--no-rivals").out)["test_on"]
    worst = replay["plan"]["worst_start"]
    assert worst == replay["starts"][np.argmin(replay["plan"]["average_spending"])]
    assert f"Its worst start was {worst}" in cli("plan", "home.yaml", "--no-rivals").out
