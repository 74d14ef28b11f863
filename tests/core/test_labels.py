"""Values per asset or state go by name, so no order of their labels can move an answer."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from markets import TWO_ASSETS, TWO_STATES, random_assets

import dynfolio
from dynfolio import (
    Cash,
    ConstantMix,
    Constraints,
    Costs,
    DynfolioWarning,
    InputError,
    Jumps,
    Model,
    Problem,
    evaluate,
    solve,
)

ASSETS = ["asset0", "asset1", "asset2"]
STATES = ["state0", "state1"]


class Shuffler:
    """Gives each array its labels in a random order, as pandas objects or as mappings."""

    def __init__(self, seed, as_mappings):
        self.random = np.random.default_rng(seed)
        self.as_mappings = as_mappings

    def vector(self, values, names):
        series = pd.Series(values, names).iloc[self._order(names)]
        return series.to_dict() if self.as_mappings else series

    def matrix(self, values, rows, columns):
        frame = pd.DataFrame(values, rows, columns).iloc[self._order(rows), self._order(columns)]
        return frame.to_dict("index") if self.as_mappings else frame

    def _order(self, names):
        while ((order := self.random.permutation(len(names))) == np.arange(len(names))).all():
            pass
        return order


def market(seed):
    jumps = Jumps(0.1, [-0.1, -0.05, 0.0, 0.02, 0.01], np.diag([4.0, 3, 2, 1, 0.5]) / 1e3)
    model = random_assets(np.random.default_rng(seed), 3, 2)
    return replace(
        model,
        state_intercept=[0.001, -0.002],
        state_slope=[[0.8, 0.1], [-0.05, 0.6]],
        jumps=jumps,
        cash=Cash([0.01, 0.02], [0.0, -0.01]),
        initial_state=[0.01, -0.02],
    )


def shuffled_keys(model, shuffle):
    joint = ASSETS + STATES
    return model.to_dict() | {
        "return_intercept": shuffle.vector(model.return_intercept, ASSETS),
        "return_slope": shuffle.matrix(model.return_slope, ASSETS, STATES),
        "state_intercept": shuffle.vector(model.state_intercept, STATES),
        "state_slope": shuffle.matrix(model.state_slope, STATES, STATES),
        "covariance": shuffle.matrix(model.covariance, joint, joint),
        "initial_state": shuffle.vector(model.initial_state, STATES),
        "jumps": {
            "per_year": model.jumps.per_year,
            "mean": shuffle.vector(model.jumps.mean, joint),
            "covariance": shuffle.matrix(model.jumps.covariance, joint, joint),
        },
        "cash": {
            "slope": shuffle.vector(model.cash.slope, STATES),
            "next_slope": shuffle.vector(model.cash.next_slope, STATES),
        },
    }


@pytest.mark.parametrize("as_mappings", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_no_order_of_labels_moves_an_answer(seed, as_mappings):
    shuffle = Shuffler(seed, as_mappings)
    model = market(seed)
    lower, upper, rates = [0.0, 0.05, 0.1], [0.2, 0.3, 0.6], [0.01, 0.002, 0.005]
    holdings, start, mix = [0.5, 0.1, 0.2], [0.03, -0.01], [0.1, 0.2, 0.3]
    plain = Problem(
        model, 5, 2, 1, start, constraints=Constraints(lower, upper), costs=Costs(rates, holdings)
    )
    named = Problem(
        Model.from_dict(shuffled_keys(model, shuffle)),
        5,
        2,
        initial_state=shuffle.vector(start, STATES),
        constraints=Constraints(shuffle.vector(lower, ASSETS), shuffle.vector(upper, ASSETS)),
        costs=Costs(shuffle.vector(rates, ASSETS), shuffle.vector(holdings, ASSETS)),
    )
    assert named.to_dict() == plain.to_dict()
    solution = solve(named, n_paths=256)
    assert (solution.weights == solve(plain, n_paths=256).weights).all()

    states, held = np.array([start, [-0.02, 0.02]]), np.array([holdings, mix])
    frames = [
        pd.DataFrame(values, columns=names).iloc[:, ::-1]
        for values, names in [(states, STATES), (held, ASSETS)]
    ]
    tables = [frame.to_dict("list") for frame in frames] if as_mappings else frames
    assert (solution.policy(1, *tables) == solution.policy(1, states, held)).all()
    assert (
        named.expected_returns(shuffle.vector(start, STATES)) == plain.expected_returns(start)
    ).all()

    def as_frame(t, states):
        return pd.DataFrame([shuffle.vector(mix, ASSETS)] * len(states))

    policies = [ConstantMix(mix), ConstantMix(shuffle.vector(mix, ASSETS)), as_frame]
    assert len({evaluate(named, policy, n_paths=64).cer for policy in policies}) == 1


def test_a_model_file_takes_mappings(saved):
    keys = shuffled_keys(market(0), Shuffler(0, as_mappings=True))
    assert dynfolio.load_model(saved(yaml.safe_dump(keys, sort_keys=False))) == market(0)


@pytest.mark.parametrize(
    "slope",
    [
        {"term_spread": 0.5, "log_dividend_yield": 0.06},
        {"stocks": {"term_spread": 0.5, "log_dividend_yield": 0.06}},
        {"stocks": [0.06, 0.5]},
        [{"term_spread": 0.5, "log_dividend_yield": 0.06}],
        [0.06, 0.5],
    ],
)
def test_the_slopes_of_one_asset(saved, slope):
    keys = TWO_STATES.to_dict() | {"return_slope": slope}
    assert dynfolio.load_model(saved(yaml.safe_dump(keys, sort_keys=False))) == TWO_STATES
    assert Model.from_dict(keys) == TWO_STATES


def test_slopes_with_the_assets_across_the_top_are_turned():
    model = random_assets(np.random.default_rng(0), 2, 2)
    frame = pd.DataFrame(model.return_slope, model.assets, model.states)
    assert replace(model, return_slope=frame.T) == model


def test_what_is_not_named_keeps_its_default():
    problem = Problem(
        market(0),
        5,
        2,
        initial_state={"state1": 0.03},
        constraints=Constraints({"asset2": 0.1}, pd.Series({"asset1": 0.2})),
        costs=Costs(0.01, {"asset1": 0.4}),
    )
    assert problem.start.tolist() == [0.01, 0.03]
    assert problem.region.lower.tolist() == [0, 0, 0.1]
    assert problem.region.upper.tolist() == [0.9, 0.2, 1]
    assert problem.holdings.tolist() == [0, 0.4, 0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"constraints": Constraints(upper={"bond": 0.1})}, "did you mean 'bonds'"),
        ({"constraints": Constraints(upper=pd.Series({"bonds": 1, "stock": 1}))}, "'stocks'\\?"),
        ({"constraints": Constraints(pd.Series([0, 0], ["bonds"] * 2))}, "'bonds' twice"),
        ({"costs": Costs({"stocks": 0.01})}, "every asset, but 'bonds' is left out"),
        ({"initial_state": {"dividend_yield": -3}}, "did you mean 'log_dividend_yield'"),
    ],
)
def test_a_wrong_name_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Problem(TWO_ASSETS, 5, 2, **keys)


def test_a_series_with_no_known_name_goes_by_position(recwarn):
    problem = Problem(TWO_ASSETS, 5, 2, constraints=Constraints(upper=pd.Series([0.2, 0.3])))
    assert problem.region.upper.tolist() == [0.2, 0.3] and not recwarn.list
    with pytest.warns(DynfolioWarning, match="read by position"):
        problem = Problem(TWO_ASSETS, 5, 2, costs=Costs(0.01, pd.Series({"z": 0.2, "a": 0.3})))
    assert problem.holdings.tolist() == [0.2, 0.3] and problem.costs.holdings == (0.2, 0.3)


def test_numbers_as_labels_are_names():
    model = replace(TWO_ASSETS, assets=["70001", "70002"])
    costs = Costs(0.01, pd.Series({70002: 0.2, 70001: 0.3}))
    assert Problem(model, 5, 2, costs=costs).holdings.tolist() == [0.3, 0.2]


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_labels_survive_a_pickle_and_tell_constraints_apart(kind):
    one, other = (Constraints(upper=kind({name: 0.1})) for name in TWO_ASSETS.assets)
    assert len({one, other, pickle.loads(pickle.dumps(one))}) == 2


def test_a_policy_is_not_scored_on_its_assets_in_another_order():
    policy = solve(Problem(TWO_ASSETS, 5, 1)).policy
    with pytest.raises(InputError, match="in the order stocks, bonds"):
        evaluate(Problem(replace(TWO_ASSETS, assets=["bonds", "stocks"]), 5, 1), policy)


def test_flags_take_names(cli):
    dynfolio.save_model(replace(TWO_ASSETS, assets=["GC=F", "Oil, gas"]), "two.yaml")
    command = [
        "solve",
        "--model",
        "two.yaml",
        "--gamma",
        5,
        "--horizon",
        1,
        "--no-rivals",
        "--json",
    ]
    by_name = {
        "--lower": "Oil, gas=5%",
        "--upper": "Oil, gas=0.2,GC=F=0.5",
        "--costs": "Oil, gas=10bp, GC=F=1%",
        "--holdings": "Oil, gas=0.6",
        "--initial-state": "log_dividend_yield=-3.5",
    }
    in_order = dict(zip(by_name, ["0,0.05", "0.5,0.2", "0.01,0.001", "0,0.6", "-3.5"], strict=True))
    named, listed = (
        json.loads(cli(*command, *(f"{flag}={text}" for flag, text in flags.items())).out)
        for flags in (by_name, in_order)
    )
    assert named == listed and named["holdings"] == [0, 0.6]
    assert "NAME=VALUE" in cli(*command, "--upper", "GC=F=0,5").err
