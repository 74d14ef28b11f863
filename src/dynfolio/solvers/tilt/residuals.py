"""What a value fit's errors say about a policy's true value, and about the best there can be.

At each date, q is the quadratic that was fitted to the next date's value, and h is the value of the
date's one-period problem against q. h_0 is that at t = 0. Along a path drawn from the tilted law Q,
let D be the sum over the dates of the fit's errors, h(z') - q(z'). Exactly,

    the policy's value     =  h_0 + log E_Q[exp(power D)] / power
    any policy's value    <=  h_0 + log E_Q[exp(power D / gamma)] / (power / gamma)

The second needs weights that are the best against q, in a convex region in which wealth stays
positive. Their marginal utility is then a discount factor for every policy's wealth, and Hoelder's
inequality gives the bound, however poor q is.

With spending, an error counts only for the share of wealth that is saved until then, so D is built
backwards with the aggregator of `spending`. That is exact for CRRA utility. Otherwise utility
is no average over paths. Each formula then has two candidates for the aggregator's exponent, one
from risk aversion and one from the elasticity. A power mean rises with its exponent, so the value
takes the lower and the bound the higher. Each errs on its safe side, by a term in the square of the
errors.
"""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, NumericalError
from dynfolio.problem.ledger import Ledger
from dynfolio.problem.objectives import Estimate as Estimate
from dynfolio.problem.problem import DYNAMIC, Problem
from dynfolio.solvers.common.growth import WILDEST_MEAN
from dynfolio.solvers.tilt.sampler import TiltedPeriod

MARGIN = 2.0  # standard errors that are added to a gap, so that noise seldom makes it too small
NOTABLE_BP = 0.05  # a smaller error in the quadrature changes no printed digit
TOO_HEAVY_TAILED = "the policy's utility is too heavy-tailed to score from paths"

_SIGNIFICANT = 4.0  # standard errors, so that thousands of scores raise hardly a false alarm
_DOUBTFUL_SHARE = 0.25  # of the paths, as an effective sample; a sound tilt leaves nearly all
_HOPELESS_SHARE = 0.005  # about ten of the default paths, too few for a standard error
_MAX_EXPONENT = 700  # e^709 is the largest float


@dataclass(frozen=True, eq=False)
class Residuals:
    problem: Problem
    fitted: float  # h_0
    errors: Floats  # (decisions, paths)
    log_weights: Floats  # likewise: the importance weight of each draw
    saving_odds: list[Floats]  # at each date
    unconverged: int

    @classmethod
    def along(
        cls, problem: Problem, steps: Iterable[TiltedPeriod], accounts: Ledger | None = None
    ) -> Self:
        """`accounts` is the ledger that the steps are entered in. Without one, trading is free."""
        ledger = accounts or Ledger(problem)
        values = []
        predictions = []  # of each next value
        log_weights = []
        saving_odds = []
        unconverged = 0
        for t, step in enumerate(steps):
            values.append(ledger.value(t, step.states, step.gains))
            # q was fitted to the continuation, which also holds what the states reveal of cash.
            predictions.append(-problem.continuation(step.next_states, -step.predicted))
            log_weights.append(step.log_weights)
            saving_odds.append(ledger.saving_odds(t, step.states, step.gains))
            unconverged += step.unconverged
        values.append(ledger.final_value + np.zeros_like(values[0]))
        errors = np.array(values[1:]) - predictions
        fitted = float(values[0][0])
        found = cls(problem, fitted, errors, np.array(log_weights), saving_odds, unconverged)
        return found.checked()

    def checked(self) -> Self:
        # A fit that has run away leaves errors that cancel it, and no digit of the answer.
        has_run_away = not abs(self.fitted) < WILDEST_MEAN * self.problem.horizon
        if has_run_away or not self.effective_share > _HOPELESS_SHARE:
            raise NumericalError(TOO_HEAVY_TAILED)
        return self

    def value(self) -> Estimate:
        """The policy's own.

        Normalised weights shed their own noise, but take the quadrature on trust. Where it fails
        its check, or would be the whole estimate of a long period, they count as errors instead.
        """
        problem = self.problem
        errors = self.errors
        shares = self._shares
        if not problem.region.allows_ruin and (self._is_off or problem.strategy != DYNAMIC):
            errors = errors + self.log_weights / problem.power
            shares = np.full_like(shares, 1 / len(shares))
        level, influence = _log_mean(self._lower_total(errors), problem.power, shares)
        return Estimate(self.fitted + level, _standard_error(influence))

    @cached_property
    def gap_bp(self) -> float:
        """The bound on the optimum, less the policy's CER. On shared paths it has little noise."""
        power = self.problem.power
        dual = power / (1 - power)  # power / gamma
        upper_total = self._total(self.errors, max(dual, self.problem.schedule.eis - 1))
        upper, upper_influence = _log_mean(upper_total, dual, self._shares)
        lower, lower_influence = _log_mean(self._lower_total(self.errors), power, self._shares)
        margin = MARGIN * _standard_error(upper_influence - lower_influence)
        return self._in_bp(max(upper - lower, 0.0) + margin)

    @cached_property
    def effective_share(self) -> float:
        """The effective sample as a share of the paths: of the weights, or of the terms if less."""
        log_weights = self.log_weights.sum(axis=0)
        log_terms = log_weights + self.problem.power * self._lower_total(self.errors)
        if not np.isfinite(log_terms).all():
            return 0.0
        return min(_effective_size(log_weights), _effective_size(log_terms)) / len(log_terms)

    def warn_of_trouble(self) -> None:
        if self.effective_share < _DOUBTFUL_SHARE:
            trouble = (
                f"the importance weights leave an effective sample of {self.effective_share:.0%} "
                "of the paths, so a standard error or a gap from them may be too small"
            )
        elif self._is_off:
            mean = math.exp(min(self.problem.power * self._drift, _MAX_EXPONENT))
            cure = (
                "the chance of ruin matters here"
                if self.problem.region.allows_ruin
                else "the weights and the gap may be too, and more `nodes` would help sgbm-tilt"
            )
            trouble = (
                f"the importance weights average {mean:.6g} and not 1, so the quadrature of "
                f"returns is off by about {abs(self._in_bp(self._drift)):.2g} bp: {cure}"
            )
        else:
            return
        warnings.warn(trouble, DynfolioWarning, stacklevel=2)

    def _total(self, errors: Floats, exponent: float) -> Floats:
        """D on each path. `exponent` is the aggregator's."""
        return self.problem.schedule.total(errors, self.saving_odds, exponent)

    def _lower_total(self, errors: Floats) -> Floats:
        return self._total(errors, min(self.problem.power, 1 - 1 / self.problem.schedule.eis))

    def _in_bp(self, difference: float) -> float:
        """A small rise in the value, as one in the CER."""
        return 1e4 * (self.problem.cer(self.fitted + difference) - self.problem.cer(self.fitted))

    @cached_property
    def _shares(self) -> Floats:
        """Each path's importance weight, normalised."""
        return _normalised(self.log_weights.sum(axis=0))

    @property
    def _is_off(self) -> bool:
        return abs(self._in_bp(self._drift)) > NOTABLE_BP

    @cached_property
    def _drift(self) -> float:
        """The quadrature's error in h_0, by the weights' mean, or 0 if that is within its noise."""
        power = self.problem.power
        count = len(self._shares)
        totals = self._total(self.log_weights / power, power)
        drift, influence = _log_mean(totals, power, np.full(count, 1 / count))
        return drift if abs(drift) > _SIGNIFICANT * _standard_error(influence) else 0.0


def _normalised(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _effective_size(logs: Floats) -> float:
    shares = _normalised(logs)
    return 1 / float(shares @ shares)


def _log_mean(values: Floats, exponent: float, shares: Floats) -> tuple[float, Floats]:
    """log E[exp(exponent values)] / exponent, and each path's part in its error."""
    reference = float(shares @ values)
    terms = np.expm1(np.minimum(exponent * (values - reference), _MAX_EXPONENT))
    mean = float(shares @ terms)
    influence = shares * (terms - mean) / (exponent * (1 + mean))
    return reference + math.log1p(mean) / exponent, influence


def _standard_error(influence: Floats) -> float:
    return math.sqrt(influence @ influence / (1 - 1 / len(influence)))
