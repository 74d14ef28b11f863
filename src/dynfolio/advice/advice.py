"""A solution with its scores, bound, rivals and hedging demand, and what it can expect."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dynfolio.advice.allocation import asset_table
from dynfolio.advice.json_values import plain_values, whole_answer
from dynfolio.advice.limits import Standing, is_allowed, score_without_limits, standings
from dynfolio.advice.out_of_market import OtherMarket, OutOfMarket, tested_in
from dynfolio.advice.projection import Projection, project, standard_errors
from dynfolio.advice.trade_list import TradeList
from dynfolio.advice.volatility import VolatilitySummary, moves_returns, volatility_summary
from dynfolio.core.arrays import Floats
from dynfolio.core.cautions import CautionKind
from dynfolio.core.display import Displayed, reporting
from dynfolio.core.errors import DynfolioError
from dynfolio.estimation.expectations import Expectations, expectations
from dynfolio.estimation.provenance import Today, is_fitted, posterior_of, today
from dynfolio.evaluation.behaviour import Outcomes, outcomes
from dynfolio.evaluation.bound import Certificate, certificate, loosened
from dynfolio.evaluation.cash_floor import shortfall_from_cash
from dynfolio.evaluation.fund_paths import FundPaths
from dynfolio.evaluation.measures import Measure
from dynfolio.evaluation.rivals import Rival
from dynfolio.evaluation.score import Score
from dynfolio.evaluation.simulated import Turnover, expected_turnover
from dynfolio.files.atomic import PathLike
from dynfolio.files.csv_file import write_csv
from dynfolio.market.model import Model
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.solvers.solution import Solution

if TYPE_CHECKING:
    import pandas as pd

    from dynfolio.advice.side_questions import SideAnswers

BY_YEAR_FORMAT = 1

_BEATEN_BP = 1.0  # a rival's smaller lead is within what the paths' noise costs a fitted policy
_STANDARD_ERRORS = 3  # by which two sampled scores must also differ


@dataclass(frozen=True, eq=False)
class Advice(Displayed):
    """What `advise` found. Rates are annualised fractions, unless a name ends in `_bp`.

    The slower figures are computed when they are first read, and then kept.

    Attributes
    ----------
    solution
        Has today's `weights`, shape (n,), and the `policy`.
    score
        The policy's certainty equivalent rates.
    rivals
        Simple policies, each with its weights today and its score on the same paths.
    hedging_demand
        The weights if trading were free, less the myopic investor's, shape (n,).
    without_costs
        For a problem with trading costs, the advice if there were none. Else None.
    trade_list
        If a portfolio was given, today's trades in money. Else None.
    threads
        How many cores `save_report` uses.
    test_on
        The other markets in which it is tested. `tests` has the results.
    compare
        By name, the policies that were stated. Each is among the `rivals`.
    """

    solution: Solution
    score: Score
    rivals: list[Rival]
    hedging_demand: Floats
    without_costs: "Advice | None" = None
    trade_list: TradeList | None = None
    threads: int = 1
    test_on: Sequence[OtherMarket] = ()
    compare: Mapping[str, PolicyLike] = field(default_factory=dict)

    @property
    def problem(self) -> Problem:
        """The problem that was solved."""
        return self.score.problem

    @cached_property
    def certificate(self) -> Certificate:
        """How much better any policy could be."""
        if self.without_costs:
            return loosened(self.without_costs.certificate, self.score)
        return certificate(self.solution, self.score)

    @property
    def saved(self) -> float:
        """What is invested today, after any spending, flow and payout, as a share of wealth."""
        return 1 - (self.solution.spending or 0.0)

    @property
    def trades(self) -> Floats:
        """What to buy (n,), or if negative to sell, as shares of what is invested."""
        return self.solution.weights - self.problem.holdings / self.saved

    @property
    def cost_now(self) -> float:
        """What today's trades cost, as a share of today's wealth."""
        return float(self.saved * np.abs(self.trades) @ self.problem.cost_rates)

    @property
    def stated(self) -> list[Rival]:
        """The rivals that `compare` names."""
        return [rival for rival in self.rivals if rival.name in self.compare]

    @property
    def current(self) -> Rival | None:
        """The first of those, which is taken as what the fund does now."""
        return next(iter(self.stated), None)

    @property
    def best_constant_mix(self) -> Rival | None:
        """That rival, under whichever name the stated ones have left it."""
        own = (rival for rival in self.rivals if rival.name not in self.compare)
        return next((rival for rival in own if rival.name.endswith("constant mix")), None)

    @property
    def mean_weights(self) -> Floats:
        """The policy's mean weights at each decision, shape (D, n)."""
        return self.outcomes.mean_weights

    @cached_property
    def fund_paths(self) -> dict[str, FundPaths]:
        """For "advice" and then each stated rival: wealth, payouts and returns by path."""
        problem = self.problem
        wealth = self.trade_list.portfolio.wealth if self.trade_list else problem.budget.wealth
        found = {"advice": self.outcomes}
        for name, _, score in self.stated:
            found[name] = outcomes(score.problem, score.policy, self.score.seed)
        return {name: FundPaths.of_outcomes(problem, own, wealth) for name, own in found.items()}

    @cached_property
    def risks(self) -> dict[str, dict[str, Measure]]:
        """Likewise: the `chance_of_fall` of 20 % from a peak, and the `worst_year` in twenty."""
        return {name: paths.risks() for name, paths in self.fund_paths.items()}

    @property
    def by_year(self) -> list[dict[str, Any]]:
        """Percentiles of wealth or the funded ratio, and of any payout, by policy and year."""
        return [
            {"policy": name, **row} for name, paths in self.fans.items() for row in paths.by_year()
        ]

    @property
    def fans(self) -> dict[str, FundPaths]:
        """Those of `fund_paths` whose wealth is known. What a rival would spend is not."""
        names = ["advice", *(() if self.problem.spending else self.compare)]
        return {name: self.fund_paths[name] for name in names if name in self.fund_paths}

    @cached_property
    def side_answers(self) -> "SideAnswers":
        """What takes further solves: the `stresses`, and a rule that could be `adopted`."""
        from dynfolio.advice.side_questions import side_answers  # which needs this class

        return side_answers(self)[0]

    @cached_property
    def tests(self) -> list[OutOfMarket]:
        """For each market of `test_on`: the `scores` of the policy and its rivals there."""
        return [tested_in(other, self) for other in self.test_on]

    @cached_property
    def outcomes(self) -> Outcomes:
        """Where the policy takes wealth and spending on fresh paths, from one unit today."""
        return outcomes(self.problem, self.solution.policy, self.score.seed)

    @cached_property
    def outlook(self) -> Projection:
        """The coming year's return and risk, and wealth at the horizon, if the model is true."""
        return project(self.problem, self.outcomes)

    @cached_property
    def outlook_errors(self) -> Projection:
        """The standard error of each figure in the outlook."""
        return standard_errors(self.problem, self.outcomes)

    @cached_property
    def turnover(self) -> Turnover:
        """What the policy is expected to trade and to pay, as shares of wealth a year."""
        known = self.outcomes.turnover if self.problem.costs else None
        return known or expected_turnover(self.problem, self.solution.policy, self.score.seed)

    @property
    def drag_bp(self) -> float:
        """What costs take from the CER: those paid, and the gains of trades not made."""
        return 1e4 * (self.without_costs.score.cer - self.score.cer) if self.without_costs else 0.0

    @property
    def limits(self) -> list[Standing]:
        """Each of the problem's limits: what it comes to today, and whether it binds."""
        return standings(self.solution)

    @cached_property
    def without_limits(self) -> Score | None:
        """The best policy's score within the bounds alone. None if there are no limits."""
        return score_without_limits(self.solution, self.score) if self.limits else None

    @property
    def limits_cost_bp(self) -> float | None:
        """What the limits take from the CER together, over the whole horizon."""
        if self.without_limits is None:
            return None
        # A limit cannot add to the optimum, so less than nothing is the noise of two fits.
        return max(1e4 * (self.without_limits.cer - self.score.cer), 0.0)

    @property
    def spending_per_year(self) -> float | None:
        """This period's spending, kept up for a year, as a share of today's wealth."""
        share = self.solution.spending
        return None if share is None else share * self.problem.model.periods_per_year

    @cached_property
    def today(self) -> Today:
        """The date of the start, and where its states lie in the fitted history."""
        model = self.problem.model
        return (
            today(model, self.problem.start)
            if isinstance(model, Model)
            else Today(None, None, None)
        )

    @cached_property
    def volatility(self) -> VolatilitySummary | None:
        """Each asset's volatility today and its usual range, or None if it never moves."""
        return volatility_summary(self.problem) if moves_returns(self.problem.gaussian) else None

    @property
    def expected(self) -> Expectations | None:
        """For a fitted model: the CER and the gains once estimation error is allowed for."""
        return self._expectations[0]

    @property
    def no_expectations_reason(self) -> str | None:
        """Why a fitted model has no such figures, if it has none."""
        return self._expectations[1] if is_fitted(self.problem.model) else None

    @cached_property
    def _expectations(self) -> tuple[Expectations | None, str | None]:
        own = self.problem, self.solution.policy
        others = {rival.name: (rival.score.problem, rival.score.policy) for rival in self.rivals}
        try:
            posterior = posterior_of(self.problem.gaussian)
            return expectations(posterior, own, others, self.score.seed), None
        except DynfolioError as error:
            return None, str(error)

    @property
    def cautions(self) -> list[str]:
        """All that was warned of: about the paths, the problem, its model and the rivals."""
        problem = self.problem
        of_paths = filter(None, [self.score.caution])
        return [*of_paths, *problem.cautions(), *problem.model.cautions, *self.defeats()]

    def gain_bp(self, rival: Rival) -> float:
        """The policy's CER less the rival's, if the model is true."""
        return 1e4 * (self.score.cer - rival.score.cer)

    def table(self) -> "pd.DataFrame":
        """What to hold and to trade today.

        Returns
        -------
        DataFrame
            A row for each asset and one for cash. `weight`, `myopic_weight` and `hedging_demand`
            are always there. Trading costs add `held_weight`, `trade_weight` and
            `weight_without_costs`. A portfolio adds `held`, `trade`, `cost` and `after` in money,
            and `shares` and `price` where a price is known.
        """
        return asset_table(self)

    def save_by_year(self, path: PathLike) -> None:
        """Write `by_year` as a CSV file.

        Parameters
        ----------
        path
            Where to write it.
        """
        rows = [row | {"format_version": BY_YEAR_FORMAT} for row in self.by_year]
        write_csv(path, list(rows[0]), [list(row.values()) for row in rows])

    def save_report(self, path: PathLike, title: str | None = None) -> None:
        """Write the page that `dynfolio solve --report` writes.

        Parameters
        ----------
        path
            Where to write it. It is one HTML file, which needs no network.
        title
            The fund's name, for the top of the page.
        """
        reporting("advice.page").write_advice_page(self, path, title=title)

    def to_dict(self, whole: bool | None = None) -> dict[str, Any]:
        """Plain values, with rates as annualised fractions.

        Parameters
        ----------
        whole
            Whether to add all else that the page has, which takes further solves. By default it
            does if the page would start with a comparison.

        Notes
        -----
        These are the keys of `dynfolio solve --json`. One that does not apply is None.

        - What to do: `weights`, `hedging_demand`, `spending` and `spending_per_year`.
        - In the model: `cer`, `cer_exact`, `cer_out_of_sample`, `cer_se` and `cer_in_sample`. The
          bound is `cer_upper_bound` and `gap_bp`, with `no_bound_reason` and `bound_is_loose`.
        - Allowing for estimation error: `expected_cer`, `expectations_err_high` and
          `no_expectations_reason`.
        - `rivals` has by name the `weights`, `allowed`, `may_drift_past_limits`, `value`, `cer` and
          `gain_bp`. Allowing for estimation error, it has `expected_gain_bp`, its simulation error
          `expected_gain_se_bp`, `chance_of_gain` and `gain_range_bp`.
        - `limits` has each one's `amounts` today and whether it `binds`, and `limits_cost_bp` is
          what they cost together.
        - `value` is the mean utility, beside `value_se` and `chance_of_target`. `final_wealth` has
          a `mean`, an `sd` and `quantiles`.
        - With `sgbm-grid`: `sure_wealth`, `mean_miss`, `mean_of_worst`, `chance_of_running_out`,
          `threshold` and `finer_solve`. A rival has such figures too, with its `extra_wealth`. A
          standard error has the suffix `_se`.
        - The market: `model_name`, `periods_per_year`, `cash_rate`, `date`, `state_percentiles`,
          `expected_returns`, `cautions`, the files of any `assumptions`, and any `views` with their
          `file` and the assets that they are `on`. Other markets have `market`, `notes`,
          `advises_constant_mix` and `test_on`.
        - Only if volatility moves: `volatility`, `volatility_today` and `volatility_percentile`.
        - Only with `costs`: `holdings`, `sell_at_horizon`, `trades`, `cost_now`, `turnover`,
          `costs_per_year`, `drag_bp`, `weights_without_costs` and `cer_without_costs`.
        - Only with a portfolio: `trade_list` has each `asset` with `held`, `trade`, `cost`,
          `after`, any `shares` and `price`, and the same for its securities under `orders`.
          `portfolio` has the `value`, `deposit`, `spending`, `cost`, `after` and `crossed_limits`.
        - `diagnostics` counts the safeguards. `method`, `settings`, `gamma` and the like say what
          was solved.

        The whole answer adds these:

        - `title` and `current_policy`, which is the name of the first stated rival.
        - `chance_of_fall`, `worst_year` and `funded_ratio`, for the advice and for each rival.
        - `by_year`, the rows that `save_by_year` writes.
        - `rule`, with its `years`, the `edges` of its bands, its `weights` by span and band, and
          its `extra_wealth` or `loss_bp`.
        - `stresses`, each with the `weights` if solved again, and the figures of the advice
          `unchanged`, `solved_again` and of the `current` policy.
        - `frontier`, or for power utility `outlook`, `weight_ranges`, `by_gamma` and `by_slope`.
        """
        is_whole = self.baseline is not None if whole is None else whole
        plain = self._plain_values()
        return whole_answer(self, plain) if is_whole else plain

    @property
    def baseline(self) -> Rival | None:
        """The rival that a page starts by comparing the advice with, if any."""
        return self.current

    def _plain_values(self) -> dict[str, Any]:
        return plain_values(self)

    def defeats(self) -> Iterator[str]:
        """A caution for each rival that beats the policy by more than noise, or else for cash."""
        problem = self.problem
        score = self.score
        leads = [
            (rival.name, -self.gain_bp(rival), rival.score)
            for rival in self.rivals
            if rival.score.problem.strategy == problem.strategy and is_allowed(problem, rival)
        ]
        if "cash" not in [name for name, _, _ in leads]:
            leads.append(("cash", 1e4 * shortfall_from_cash(problem, score.cer), score))
        for name, lead_bp, other in leads:
            margin_bp = _BEATEN_BP
            remedy = "more paths, or another method"
            if self.without_costs:  # both scores are sampled, and only one method serves
                margin_bp += _STANDARD_ERRORS * 1e4 * math.hypot(score.cer_se, other.cer_se)
                remedy = "more paths"
            if lead_bp > margin_bp:
                yield CautionKind.BEATEN(rival=name, lead_bp=lead_bp, remedy=remedy)
