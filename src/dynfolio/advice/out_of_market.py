"""The advice and its rivals, scored in markets that they were not found in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from dynfolio.advice.json_values import with_errors
from dynfolio.advice.limits import is_allowed
from dynfolio.core.errors import InputError, blaming
from dynfolio.evaluation.measures import Measure, measures
from dynfolio.evaluation.other_markets import problem_in, score_on
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.market.base import Market
from dynfolio.market.described import DescribedMarket
from dynfolio.market.scenarios import Scenarios
from dynfolio.problem.problem import Problem

if TYPE_CHECKING:
    from dynfolio.advice.advice import Advice


class OtherMarket(NamedTuple):
    """One of `test_on`, matched to the problem."""

    market: Market
    problem: Problem  # on its paths

    @property
    def name(self) -> str:
        market = self.market
        if isinstance(market, DescribedMarket):
            return market.description
        return f"the model {market.origin.rpartition('/')[2]}" if market.origin else "another model"

    @property
    def starts(self) -> Sequence[str] | None:
        """For the windows of a history, each one's first period."""
        market = self.market
        return (
            market.labels.scenarios
            if isinstance(market, Scenarios) and market.are_windows
            else None
        )


class OutOfMarket(NamedTuple):
    """What each policy does in another market."""

    other: OtherMarket
    scores: dict[str, WealthScore]  # the advice's, and then each rival's, on the same paths

    def measures(self) -> dict[str, dict[str, Measure]]:
        """By policy. Windows overlap, so their figures have no standard error."""
        found = {name: measures(score) for name, score in self.scores.items()}
        if self.other.starts is None:
            return found
        return {
            policy: {name: Measure(each.value, float("nan")) for name, each in own.items()}
            for policy, own in found.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """Plain values: the advice's figures, and under `rivals` those of each rival."""
        starts = self.other.starts
        plain = {}
        for policy, found in self.measures().items():
            score = self.scores[policy]
            own: dict[str, Any] = score.to_dict() | with_errors(found)
            if starts is not None:
                own |= {"value_se": None, "cer_se": None}
                own["by_start"] = dict(zip(starts, score.final_wealth.tolist(), strict=True))
            plain[policy] = own
        n_paths = self.scores["advice"].n_paths
        return {
            "market": self.other.name,
            "n_paths": n_paths,
            **plain.pop("advice"),
            "rivals": plain,
        }


def other_markets(
    problem: Problem, markets: Market | Sequence[Market], seed: int
) -> list[OtherMarket]:
    """Match each to the problem, so that a fault shows before any work."""
    found = []
    for market in [markets] if isinstance(markets, Market) else markets:
        if not isinstance(market, Market):
            raise InputError(f"test_on takes markets, and not {type(market).__name__}")
        with blaming(f"test_on: {OtherMarket(market, problem).name}"):
            found.append(OtherMarket(market, problem_in(problem, market, seed)))
    return found


def tested_in(other: OtherMarket, advice: Advice) -> OutOfMarket:
    like = advice.score if isinstance(advice.score, WealthScore) else None
    scores = {"advice": score_on(other.problem, like, advice.solution.policy)}
    for rival in advice.rivals:
        if is_allowed(advice.problem, rival) or rival.name in advice.compare:
            own = rival.score.problem
            tested = other.problem.quietly(strategy=own.strategy, constraints=own.constraints)
            scores[rival.name] = score_on(tested, like, rival.score.policy)
    return OutOfMarket(other, scores)
