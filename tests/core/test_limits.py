"""Limits as people write them, and what is said when they cannot be met."""

import re

import numpy as np
import pytest
from markets import PAPER, TWO_ASSETS

import dynfolio
from dynfolio import ConstantMix, Constraints, DynfolioWarning, InputError, Problem

ASSETS = ["A", "B", "US stocks", "Mkt-RF", "10y bond", "70001", "S&P 500; TR"]
WEIGHTS = np.array([0.02, 0.03, 0.05, 0.07, 0.11, 0.13, 0.17])  # so cash is 0.42
GROUPS = {"pair": ["A", "B"], "safe": ["10y bond", "cash"], "both": ["pair", "A", "US stocks"]}


@pytest.mark.parametrize(
    ("text", "amounts", "holds"),
    [
        ("A + B <= 30%", [0.05], True),
        ("A+B<=0.04", [0.05], False),
        ("2.5 % <= A <= 50 %", [0.02], False),
        ("50% >= B >= 250bp", [0.03], True),
        ("cash = 0", [0.42], False),
        ("Cash == 42%", [0.42], True),
        ("4 A + 17 B <= 8", [0.59], True),
        ("4*A + B*17 - 1e-2 < .5", [0.58], False),
        ("A >= B", [0.02, 0.03], False),
        ("A ≤ B ≤ US stocks", [0.02, 0.03, 0.05], True),
        ("A \u2212 B => -1%", [-0.01], True),
        ("-(A - 2 (B - A)) = 0", [0], True),
        ("Mkt-RF - A >= 10y bond / 2", [0.05, 0.055], False),
        ("2 10y bond <= 0.2", [0.22], False),
        ("\"70001\" + 'US stocks' + `S&P 500; TR` = 35%", [0.35], True),
        ("A <= 40% of pair", [0.02, 0.02], True),
        ("safe + both = 63%", [0.63], True),
    ],
)
def test_a_limit_means_what_it_says(text, amounts, holds):
    (limit,) = Constraints(limits=text, groups=GROUPS).limits_on(ASSETS)
    assert limit.amounts(WEIGHTS) == pytest.approx(amounts)
    assert (limit.room(WEIGHTS) > -1e-12) == holds
    if holds:
        assert Constraints(limits=text, groups=GROUPS).region(ASSETS).holds([WEIGHTS], 1e-12)
    else:
        assert not Constraints(limits=text, groups=GROUPS).region(ASSETS).holds([WEIGHTS])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("US stock <= 30%", "did you mean 'US stocks'"),
        ("AB <= 30%", "unknown asset or group 'AB'"),
        ("A + B", "compares nothing"),
        ("A <=", "missing at the end"),
        ("A B <= 30%", "missing before 'B'"),
        ("A, B <= 30%", "it has a comma"),
        ("A <= 0,3", "decimals take a point"),
        ("A * B <= 1%", "must be linear"),
        ("A / (A + B) <= 20%", "20% of"),
        ("A / 0 <= 1", "divides by zero"),
        ("20% <= A >= 50%", "both ways"),
        ("0 <= 30%", "names no asset"),
        ("70001 + A <= 30%", "a number or a name"),
        ("(A <= 30%", "closing bracket"),
        ("'A <= 30%", "not closed"),
        ("A != 0", "'!' is no part"),
        ("(" * 500 + "A" + ")" * 500 + " <= 1", "nested"),
        ("__import__('os').getcwd() <= 1", "unknown asset"),
        (0.3, "takes text"),
    ],
)
def test_a_slip_is_named(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Constraints(limits=[text]).region(ASSETS)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"A": ["B"]}, "taken by an asset"),
        ({"g": ["b"]}, "did you mean 'B'"),
        ({"g": ["h"], "h": ["g", "A"]}, "contains itself"),
        ({"g": []}, "has no assets"),
        (["A"], "must map"),
    ],
)
def test_a_bad_group_is_named(groups, cause):
    with pytest.raises(InputError, match=cause):
        Constraints(groups=groups).region(ASSETS)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (
            {"limits": "C <= 90%; A + B >= 50%; B + C >= 0; A + B <= 30%"},
            "the limits 'A + B >= 50%' and 'A + B <= 30%' together",
        ),
        (  # the first three conflict too, but two is fewer
            {"limits": "A >= 40%; B >= 40%; C >= 40%; A + B >= 70%"},
            "the limits 'C >= 40%' and 'A + B >= 70%' together, given that max_total is 1",
        ),
        (
            {"limits": "A + B >= 50%; C <= 50%", "upper": 0.2},
            "the limit 'A + B >= 50%', given that A has upper bound 0.2 and B has upper bound 0.2",
        ),
        (
            {"fully_invested": True, "max_total": 0.9},
            "the limit 'fully invested', given that max_total is 0.9",
        ),
        (
            {"min_total": 0.8, "limits": "cash >= 25%"},
            "the limits 'cash >= 25%' and 'at least 80% invested' together",
        ),
        ({"limits": "cash + A + B + C = 90%"}, "the limit 'cash + A + B + C = 90%'"),
        (
            {"limits": "A <= 30%; A >= 30.00001%"},
            "the limits 'A <= 30%' and 'A >= 30.00001%' together",
        ),
    ],
)
def test_a_conflict_names_a_smallest_set(constraints, message):
    with pytest.raises(InputError) as refusal:
        Constraints(**constraints).region(["A", "B", "C"])
    assert str(refusal.value) == f"no weights can meet {message}"


@pytest.mark.parametrize(
    "limits",
    [
        "A >= 0.1; B >= 0.2; A + B <= 0.3; cash = 0",
        "3 A <= 0.3; A >= 10%; B = 2 A; 2 B = 4 A; C + B >= 90%",
        "A + B = 30%; B + C = 90%; A + C = 80%; cash = 0; A + B + C + cash = 1; A + B = 30%",
    ],
)
def test_limits_that_leave_one_portfolio_are_met(limits):
    region = Constraints(limits=limits).region(["A", "B", "C"])
    assert region.safest == pytest.approx([0.1, 0.2, 0.7], abs=1e-14)
    assert region.holds([region.safest], 1e-14)


def test_limits_that_are_only_bounds_need_no_other_method():
    limited = Problem(PAPER, 5, 2, constraints=Constraints(limits="cash >= 60%; 2 stocks >= 20%"))
    bounded = Problem(PAPER, 5, 2, constraints=Constraints(0.1, 0.4))
    states = [[-5.0], [-3.7], [-2.0]]
    found, wanted = (dynfolio.solve(each, "cos").policy(1, states) for each in (limited, bounded))
    assert found == pytest.approx(wanted)
    capped = Constraints(limits="stocks + bonds <= 50%").region(TWO_ASSETS.assets)
    assert capped.cap == 0.5 and not capped.has_limits


@pytest.mark.parametrize("text", ["stocks + bonds <= 30", "cash >= -20%", "stocks >= -10%"])
def test_a_limit_that_can_never_bind_was_meant_otherwise(text):
    with pytest.warns(DynfolioWarning, match="can never bind"):
        Problem(TWO_ASSETS, 5, 2, constraints=Constraints(limits=text))


def test_a_policy_that_breaks_a_limit_is_told_which():
    constraints = Constraints(limits=["stocks <= 90%", "stocks >= bonds"])
    with pytest.raises(InputError, match="break the limit 'stocks >= bonds'"):
        dynfolio.evaluate(
            Problem(TWO_ASSETS, 5, 2, constraints=constraints), ConstantMix([0.2, 0.3])
        )
