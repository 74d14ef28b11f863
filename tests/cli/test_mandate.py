"""A mandate file says what the flags say."""

import json
from pathlib import Path

import numpy as np
import pytest
from markets import TWO_ASSETS
from samples import ROOT

from dynfolio import Constraints, load_policy, save_model

MANDATE = """\
title: <b>Fund</b>
model: two.yaml
gamma: [5]
horizon: 2
constraints:
  upper: {bonds: 70%}
  groups: {risky: [stocks, bonds]}
  min_total: 50%
  limits:
    - risky <= 90%
    - stocks <= 40% of risky
discount: 0.96
bequest: 20
costs: [0.5%, 10bp]
holdings: {stocks: 80%}
n_paths: 256
settings: {sgbm-tilt: {bundles: 4}}
"""
FLAGS = [
    *("--model", "fund/two.yaml", "--gamma", 5, "--horizon", 2, "--upper", "bonds=70%"),
    *("--group", "risky=stocks,bonds", "--min-total", 0.5, "--limit", "risky <= 90%"),
    *("--limit", "stocks <= 40% of risky", "--discount", 0.96, "--bequest", 20),
    *("--costs", "0.5%,0.1%", "--holdings", "stocks=0.8", "--n-paths", 256, "--bundles", 4),
]
MARKETS = ROOT / "examples/simulated_markets.csv"
TESTED = f"""\
model:
  data: '{MARKETS}'
  assets: [stocks, bonds]
  risk_free: bills
  risk_free_basis: period
  predictors: none
gamma: 5
horizon: 2
train: 237
n_paths: 64
constraints: {{fully_invested: yes, limits: stocks <= 0.5 bonds}}
costs: 0.2%
"""


@pytest.fixture
def fund(cli):
    Path("fund").mkdir()
    save_model(TWO_ASSETS, "fund/two.yaml")
    Path("fund/mandate.yaml").write_text(MANDATE)
    return "fund/mandate.yaml"


def test_the_file_gives_what_the_flags_give(cli, fund):
    from_file = json.loads(cli("solve", fund, "--no-rivals", "--json").out)
    assert from_file == json.loads(cli("solve", *FLAGS, "--no-rivals", "--json").out)
    assert from_file["format_version"] == 3 and from_file["settings"]["bundles"] == 4
    assert from_file["weights"][0] == pytest.approx(0.4 * sum(from_file["weights"]))


def test_flags_override_the_file_and_can_turn_features_off(cli, fund):
    flags = ["--gamma", 3, "--costs", "none", "--discount", "none", "--method", "sgbm"]
    flags += ["--bundles", 2, "--limit", "risky = 80%", "--save-policy", "p.npz"]
    _, out, err = cli("solve", fund, *flags)
    problem = load_policy("p.npz").problem
    assert (problem.gamma, problem.costs, problem.spending) == (3, None, None)
    groups = {"risky": ["bonds", "stocks"]}
    wanted = Constraints(0, [1, 0.7], limits="risky = 80%", groups=groups, min_total=0.5)
    assert problem.constraints == wanted
    assert "--limit replaces all the limits" in err
    for words in ("Mandate: mandate.yaml (<b>Fund</b>)", "cash (not allowed)", "lower the CER by"):
        assert words in out


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("gamma: [5]", "gamma: [5, 10]", "mandate.yaml: gamma: takes one value"),
        ("gamma: [5]", "", "give --gamma, or gamma in fund/mandate.yaml"),
        ("gamma: [5]", "gama: 5", "did you mean 'gamma'"),
        ("  min_total", "min_total", "not valid YAML"),
        ("n_paths: 256", "fully_invested: true", "belongs under `constraints:`"),
        ("n_paths: 256", "format_version: 3", "upgrade dynfolio"),
        ("n_paths: 256", "experiments: {}", "is no mandate, but a study file"),
        ("two.yaml", "three.yaml", "no file 'three.yaml'"),
        ("costs: [0.5%, 10bp]", "", "holdings makes no difference"),
        ("discount: 0.96", "", "bequest is for an investor who spends"),
        ("risky <= 90%", "risky <= 40%", "'risky <= 40%' and 'at least 50% invested'"),
        ("sgbm-tilt:", "bgss:", "bgss is not its method"),
    ],
)
def test_a_slip_gets_one_line_with_its_cause(cli, fund, old, new, cause):
    Path(fund).write_text(MANDATE.replace(old, new))
    code, out, err = cli("solve", fund)
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err


def test_a_flag_of_fit_that_an_error_suggests_comes_with_its_key(cli, saved):
    text = (
        f"{{model: {{data: '{MARKETS}', assets: stocks, predictors: none}}, gamma: 5, horizon: 2}}"
    )
    without_cash = text.replace(str(MARKETS), "stocks.csv")
    lines = MARKETS.read_text().splitlines()
    saved("\n".join(",".join(line.split(",")[:2]) for line in lines), "stocks.csv")
    err = cli("solve", saved(without_cash, "m.yaml")).err
    assert "write `risk_free:` or `risk_free_rate:` in the model's section" in err
    assert "in this file" not in cli("fit", "stocks.csv", "--assets", "stocks").err


def test_no_output_may_replace_the_mandate_or_its_model(cli, fund):
    for file in (fund, "fund/two.yaml"):
        assert "already uses that file" in cli("solve", fund, "--save-policy", file).err


def test_a_back_test_keeps_to_the_mandate(cli, saved):
    result = json.loads(cli("backtest", saved(TESTED, "m.yaml"), "--json").out)
    assert result["not_allowed"] == ["cash", "benchmark"]
    for name in set(result["weights"]) - {"cash", "benchmark"}:
        stocks, bonds = np.transpose(result["weights"][name])
        assert stocks + bonds == pytest.approx(1, abs=1e-9) and (stocks < bonds / 2 + 1e-9).all()


def test_a_back_test_refuses_what_it_cannot_serve(cli, fund):
    assert "discount does not apply to a back-test" in cli("backtest", fund, MARKETS).err
    Path(fund).write_text("{model: two.yaml, gamma: 5, horizon: 2}")
    assert "it needs data" in cli("backtest", fund).err
