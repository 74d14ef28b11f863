"""What final wealth comes to in an objective's own terms, and in today's money."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.evaluation.simulated import mean_and_error
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.problem.objectives import PowerUtility
from dynfolio.problem.utilities import Goal, Precommitted, Tail, reaches

_BATCHES = 32  # of paths, whose spread gives a standard error to about an eighth of itself
JACKKNIFE_GROUPS = 16  # of paths, each of which is left out in turn
_MOST_TIMES = 64.0  # the problem's money: a rival that needs more than this never catches up
_HALVINGS = 24
_ROUNDING = 1e-12
# By how much the log of today's money is moved. A loss is mostly small, so those are close.
_LOG_SHIFTS = (-4.0, -2.0, -1.0, -0.5, -0.2, -0.06, -0.015, 0.0, 0.015)


class Measure(NamedTuple):
    value: float
    error: float  # its standard error


def measures(score: WealthScore) -> dict[str, Measure]:
    """By name: those that the objective speaks of, and then the mean and spread of final wealth."""
    objective = score.problem.objective
    final = score.final_wealth
    target = objective.reference_point
    found = {}
    if not isinstance(objective, Goal | Precommitted):
        found["sure_wealth"] = Measure(*score.sure_wealth(final))
    if target is not None:
        is_reached = reaches(final, target)
        found["chance_of_target"] = Measure(*mean_and_error(1.0 * is_reached))
        if (~is_reached).sum() > 1:
            found["mean_miss"] = Measure(*mean_and_error(target - final[~is_reached]))
    if isinstance(objective, Tail):
        found["mean_of_worst"] = _batched(final, lambda part: _mean_of_worst(part, objective.level))
    found["mean"] = Measure(*mean_and_error(final))
    is_sure = np.ptp(final) <= _ROUNDING * final.max()
    found["sd"] = Measure(0.0, 0.0) if is_sure else _batched(final, np.std)
    if score.problem.budget.flows.min() < 0 or score.problem.smoothing:
        found["chance_of_running_out"] = Measure(
            *mean_and_error(np.asarray(runs_out(score).any(axis=0), float))
        )
    return found


def quantile(sample: Floats, level: float) -> Measure:
    """Of a sample (..., N) whose N columns are independent. The error is from order statistics."""
    spread = math.sqrt(level * (1 - level) / sample.shape[-1])
    low, value, high = np.quantile(sample, np.clip([level - spread, level, level + spread], 0, 1))
    return Measure(float(value), float(high - low) / 2)


def runs_out(score: WealthScore) -> np.ndarray:
    """Whether a date's outflow or smoothed payout cannot be paid in full, shape (T, N)."""
    accounts = score.accounts
    is_emptied = (accounts.at_hand() == 0) & (accounts.after_flows() > 0)
    return np.asarray(is_emptied | (accounts.wealth[:-1] + accounts.flows < 0))


def gain(score: WealthScore, other: WealthScore) -> Measure:
    """The first's value less the other's. They share their paths, so it is surer than either."""
    with np.errstate(invalid="ignore"):
        gains = score.utilities(score.final_wealth) - score.utilities(other.final_wealth)
    return Measure(*mean_and_error(gains))


def extra_wealth(rival: WealthScore, wanted: WealthScore) -> float:
    """What a policy that ignores wealth needs today, beyond the problem's, to do as well.

    It is infinite if no amount will do, and negative if the policy does better already.
    """
    budget = rival.problem.budget
    growth = rival.accounts.growth()
    goal = _standing(wanted, wanted.final_wealth)

    def standing(extra: float) -> float:
        return _standing(wanted, budget._replace(wealth=budget.wealth + extra).final_wealth(growth))

    now = _standing(wanted, rival.final_wealth)
    if math.isclose(now, goal, rel_tol=1e-9):
        return 0.0
    low, high = (-budget.wealth, 0.0) if now > goal else (0.0, budget.scale / 4)
    while standing(high) < goal:
        if high > _MOST_TIMES * budget.scale:
            return math.inf
        low, high = high, 4 * high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if standing(middle) < goal else (low, middle)
    return high


def value_curve(score: WealthScore) -> dict[str, Any]:
    """A policy's value had it started with less or more, on the same paths.

    The money that moves is what is invested today, or if that is nothing, every later inflow.
    `left_out` has the same curve without each group of paths.
    """
    problem = score.problem
    budget = problem.budget
    standings = []
    left_out = []
    for shift in _LOG_SHIFTS:
        flows = budget.flows.copy()
        wealth = budget.wealth
        if budget.invested_today:
            wealth += math.expm1(shift) * (budget.wealth + flows[0])
        else:
            flows[1:] += math.expm1(shift) * flows[1:].clip(0)
        moved = score.starting_from(wealth, flows) if shift else score.final_wealth
        standings.append(_standing(score, moved))
        left_out.append(standings_left_out(score, moved))
    by_group = np.transpose(left_out).tolist()
    return {"log_shifts": list(_LOG_SHIFTS), "standings": standings, "left_out": by_group}


def standings_left_out(score: WealthScore, final_wealth: Floats) -> list[float]:
    """Without each group of paths in turn, for the jackknife of any figure that follows."""
    groups = np.arange(len(final_wealth)) * JACKKNIFE_GROUPS // len(final_wealth)
    return [_standing(score, final_wealth[groups != group]) for group in range(JACKKNIFE_GROUPS)]


def standing_of(score: WealthScore) -> float:
    """A figure that rises with the value, and cannot overflow."""
    return _standing(score, score.final_wealth)


def _standing(score: WealthScore, final_wealth: Floats) -> float:
    if isinstance(score.problem.objective, PowerUtility):
        return score.sure_wealth(final_wealth)[0]
    return float(score.utilities(final_wealth).mean())


def _mean_of_worst(wealth: Floats, level: float) -> float:
    return float(Tail(level, 1).for_sample(wealth).utility(wealth).mean())


def _batched(sample: Floats, statistic: Callable[[Floats], float]) -> Measure:
    parts = [statistic(part) for part in np.array_split(sample, min(_BATCHES, len(sample)))]
    return Measure(float(statistic(sample)), mean_and_error(np.array(parts))[1])
