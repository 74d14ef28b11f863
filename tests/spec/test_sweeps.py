"""Any key can be swept, and each combination is what a file with those values alone would state."""

import itertools

import pytest
import yaml
from samples import ROOT

import dynfolio
from dynfolio.workflow import load_study

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")

EXAMPLES = ROOT / "examples"
FUND = {"model": str(EXAMPLES / "five-assets.yaml"), "gamma": 5, "horizon": 3, "costs": "1%"}
PLAN = {"household": str(EXAMPLES / "household.yaml")}
DATA = {"data": str(EXAMPLES / "simulated_quarterly.csv"), "assets": "stocks", "risk_free": "rf"}


@pytest.fixture
def study_of(saved):
    return lambda kind, keys: load_study([saved(yaml.dump({kind: {"it": keys}}), "study.yaml")])


def problems_of(study):
    (experiment,) = study.experiments
    return [cell.problem(study.models[cell.market.model]) for cell in experiment.cells]


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("multiplier", [1, 2]),
        ("strategy", ["dynamic", "buy-and-hold"]),
        ("sell_at_horizon", [False, True]),
        ("holdings", [{"large stocks": 0.2}, {"small stocks": 0.1}]),
        ("constraints", [{"max_total": 0.5}, {"limits": ["large stocks <= small stocks"]}]),
    ],
)
def test_each_cell_is_the_mandate_with_that_value(study_of, saved, key, values):
    swept = problems_of(study_of("experiments", FUND | {key: values}))
    files = (saved(yaml.dump(FUND | {key: value}), "fund.yaml") for value in values)
    alone = [dynfolio.load_mandate(file).problem.to_dict() for file in files]
    assert [problem.to_dict() for problem in swept] == alone
    assert alone[0] != alone[1]


def test_the_keys_under_constraints_are_crossed(study_of):
    totals = [0.6, 0.9]
    limits = [["large stocks <= 10%"], ["large stocks <= 20%", "small stocks <= 5%"]]
    study = study_of("experiments", FUND | {"constraints": {"max_total": totals, "limits": limits}})
    found = {(each.constraints.max_total, *each.constraints.limits) for each in problems_of(study)}
    assert found == {(total, *own) for total, own in itertools.product(totals, limits)}
    labels = [own["constraints"] for own in study.experiments[0].specs.values()]
    assert len(set(labels)) == 4


def test_a_list_of_bounds_is_one_value_for_several_assets_and_a_sweep_for_one(study_of):
    bounds = {"constraints": {"upper": [0.1, 0.2, 0.3, 0.4, 0.5]}}
    (several,) = problems_of(study_of("experiments", FUND | bounds))
    ones = problems_of(study_of("experiments", FUND | bounds | {"model": "paper"}))
    assert several.region.upper.tolist() == [one.region.upper[0] for one in ones]


def test_a_household_is_swept_over_its_mortality_and_its_flows(study_of):
    needs = [[{"name": "rent", "per_year": amount}] for amount in (1000, 2000)]
    (sweep,) = study_of(
        "households", PLAN | {"mortality": ["man", "woman"], "needs": needs}
    ).households
    alone = [
        dynfolio.load_household(PLAN["household"], mortality=sex, needs=own).to_dict()
        for sex, own in itertools.product(["man", "woman"], needs)
    ]
    swept = [spec.household.to_dict() for spec in sweep.specs]
    assert len(swept) == 4 and all(each in swept for each in alone)


def test_a_back_test_is_swept_over_its_benchmark_and_its_bounds(study_of):
    swept = {"benchmark": ["60/40", "30/70"], "constraints": {"max_total": [0.7, 1]}}
    (sweep,) = study_of("backtests", {"model": DATA, "gamma": 5, "horizon": 2} | swept).backtests
    assert len({(spec.benchmark, spec.constraints.max_total) for spec in sweep.specs}) == 4


def test_a_sweep_that_no_release_read_makes_the_next_format(study_of):
    assert study_of("experiments", FUND | {"gamma": [2, 3]}).format_version == 2
    assert study_of("experiments", FUND | {"sell_at_horizon": [False, True]}).format_version == 4


def test_a_list_of_bounds_stays_one_value_until_a_fit_has_counted_the_assets(study_of):
    keys = {"model": DATA, "gamma": 5, "horizon": 2, "constraints": {"upper": [0.3, 0.4]}}
    (cell,) = study_of("experiments", keys).experiments[0].cells
    assert cell.constraints.upper == (0.3, 0.4)
