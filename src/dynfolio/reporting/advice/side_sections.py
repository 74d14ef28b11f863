"""The sections on a rule to adopt, and on what follows if the assumptions are wrong."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from dynfolio.advice.advice import Advice
from dynfolio.advice.allocation import held_in
from dynfolio.advice.rule import Rule
from dynfolio.advice.side_questions import HIGHER_VOLATILITY, Adopted, SideAnswers, Stress
from dynfolio.advice.wealth_advice import WealthAdvice
from dynfolio.core.money import short_money
from dynfolio.evaluation.measures import Measure
from dynfolio.problem.problem import Problem
from dynfolio.reporting.advice import action, wealth_text
from dynfolio.reporting.advice.amounts import NONE, figures, titles, unit
from dynfolio.reporting.render.outline import (
    Listing,
    Outline,
    note,
    section,
)
from dynfolio.reporting.render.table import Rows

RULE = "rule"  # the anchor of its section

_MOST_IN_A_CELL = 6  # shares, between slashes
_CONSTANT = "This is the best constant mix, which does better than a table of the advice's averages"
_NOT_THE_AIM = (
    "The chance counts a narrow miss as a miss, so it can rise in a worse market. The advice is "
    "chosen by the last table"
)
_SURE_RETURN = "The sure yearly return that is as good"


def side_sections(advice: Advice, found: SideAnswers | None) -> list[Outline]:
    """Those that only a page has, since they take further solves."""
    sections = [_rule_to_adopt(advice, found.adopted)] if found and found.adopted else []
    return [*sections, *([_if_wrong(advice, found)] if found and found.stresses else [])]


def _rule_to_adopt(advice: Advice, adopted: Adopted) -> Outline:
    rule = adopted.rule
    problem = advice.problem
    level = "funded ratio" if problem.liability else f"{unit(problem)} invested"
    by = f", and for the {level} after that date's payments" * rule.uses_wealth
    ignores = "It ignores the state of the market" * bool(problem.model.states)
    return section(
        "A rule to adopt",
        [
            f"In each period, rebalance to the mix for the year{by}",
            _CONSTANT if adopted.is_constant_mix else "This is the advice in round numbers",
            ignores,
        ],
        *_rule_table(advice, rule, level.capitalize()),
        list(_loss(advice, adopted)),
        anchor=RULE,
    )


def _rule_table(advice: Advice, rule: Rule, level: str) -> list[str | Rows]:
    """A grid of mixes such as 60 / 40, after its key. With many assets, each mix has a row."""
    shares = np.concatenate([rule.mixes, 1 - rule.mixes.sum(axis=2, keepdims=True)], axis=2)
    held = held_in(advice, shares.reshape(-1, shares.shape[2]))
    percent = np.round(100 * shares[..., list(held.values())], 1) + 0.0
    spans = [_years(*each) for each in rule.years]
    bands = _bands(advice, rule)
    if rule.uses_wealth and len(held) <= _MOST_IN_A_CELL:
        rows = [[level, *spans]]
        for band, mixes in reversed(list(zip(bands, percent.swapaxes(0, 1), strict=True))):
            rows.append([band, *(" / ".join(f"{each:g}" for each in mix) for mix in mixes)])
        return [f"Each entry is the percentage in {' / '.join(held)}", rows]
    rows = [["Hold", *held]]
    for years, mixes in zip(spans, percent, strict=True):
        for band, mix in reversed(list(zip(bands, mixes, strict=True))):
            rows.append([f"{years}, {band}" if band else years, *(f"{each:g}%" for each in mix)])
    return [rows if rule.uses_wealth else list(map(list, zip(*rows, strict=True)))]


def _years(start: float, end: float) -> str:
    first, last = math.floor(start) + 1, math.ceil(end)
    return f"year {first}" if first == last else f"years {first} to {last}"


def _bands(advice: Advice, rule: Rule) -> list[str]:
    if not rule.uses_wealth:
        return [""]
    is_ratio = advice.problem.liability is not None
    edges = [f"{100 * each:g}%" if is_ratio else short_money(each, 4) for each in rule.edges]
    between = (f"{low} to {high}" for low, high in itertools.pairwise(edges))
    return [f"below {edges[0]}", *between, f"{edges[-1]} or more"]


def _loss(advice: Advice, adopted: Adopted) -> Iterator[str]:
    problem = advice.problem
    if isinstance(advice, WealthAdvice) and adopted.extra_wealth is not None:
        for name in dict.fromkeys([advice.headline, "mean_miss"]):
            if name in adopted.measures.keys() & advice.measures.keys():
                table, full = figures(
                    problem, name, [adopted.measures[name], advice.measures[name]]
                )
                yield f"{titles(problem)[name]}: {table} by the table, and {full} by the advice"
        if math.isfinite(advice.score.value):
            yield wealth_text.needed(problem, "following the table", adopted.extra_wealth)
    elif adopted.loss_bp:
        loss = max(adopted.loss_bp.value / 1e4, 0)
        yield f"Following it loses {loss:.2%} a year against the full advice, as a sure return"


def _if_wrong(advice: Advice, found: SideAnswers) -> Outline:
    problem = advice.problem
    own = {"cer": Measure(advice.score.cer, 0.0)}
    current = {}
    shown = {"cer": _SURE_RETURN}
    if isinstance(advice, WealthAdvice):
        own = advice.measures
        current = advice.measures_by_policy[advice.current.name] if advice.current else {}
        shown = {name: titles(problem)[name] for name in (advice.headline, next(iter(own)))}
    cases = [Stress("as assumed", "", advice.solution.weights, own, own, current), *found.stresses]
    mixes = [
        [
            case.name,
            action.mix(advice, case.weights) if np.isfinite(case.weights).all() else "not solved",
        ]
        for case in cases
    ]
    return section(
        "If the assumptions are wrong",
        "In each of these other markets, the advice is followed as it is, and also solved again",
        Listing([["Market", "the best mix today"], *mixes], numeric=[False, False]),
        *(_by_policy(advice, name, title, cases) for name, title in shown.items()),
        note(
            "Lower means that an asset is expected to earn a point a year less. Cash is unchanged",
            f"Volatility rises by {HIGHER_VOLATILITY - 1:.0%}, at the same expected returns",
            _NOT_THE_AIM * (len(shown) > 1),
            _liability_under_stress(problem),
        ),
    )


def _liability_under_stress(problem: Problem) -> str:
    if problem.liability is None:
        return ""
    if problem.unit_series:
        return "The liability is not stressed, so an asset that hedges it then falls behind it"
    return "The liability moves with what tracks it"


def _by_policy(advice: Advice, name: str, title: str, cases: list[Stress]) -> Rows:
    policies = {
        "the advice as it is": [case.unchanged for case in cases],
        "solved again": [case.solved_again for case in cases],
    }
    if advice.current and cases[0].current:
        policies[advice.current.name] = [case.current for case in cases]
    columns = [
        figures(advice.problem, name, [each.get(name, NONE) for each in found])
        for found in policies.values()
    ]
    rows = zip((case.name for case in cases), *columns, strict=True)
    return [[title, *policies], *map(list, rows)]
