"""Score several policies in many markets at once, with the same random draws behind every policy.

Estimation error asks what a policy is worth in each of hundreds of markets that the data support.
A fit to its value in each would take too long, so each market gets a few `shifted` paths instead:

1. The draws come in antithetic pairs, and all policies share them, so that noise cancels.
2. They are shifted by the investor's exposure to each shock: this period's through the weights,
   and later periods' through the returns that the states predict.
3. Each path's growth is added up backwards, with spending blind to that path's future.
4. A jackknife over the pairs removes most of the bias that the log of so small a mean has.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.evaluation.foresight import check_spreads, value_without_foresight
from dynfolio.evaluation.shifted import Shift, Shifted, ShiftedSampler
from dynfolio.market.step import MarketBatch
from dynfolio.problem.ledger import CostLedger, Ledger, open_ledger
from dynfolio.problem.policy import Action, Policy, PolicyLike
from dynfolio.problem.problem import DYNAMIC, Problem
from dynfolio.problem.simulator import follow
from dynfolio.problem.spending import share_from

_DOMINANT = 0.75  # one pair with more of a market's utility means that the worst cases were missed


class PairedValues(NamedTuple):
    """For P policies in J markets."""

    values: Floats  # (P, J): h at t = 0
    pseudo_values: Floats  # (P, J, pairs): the jackknife's, whose spread shows the noise
    dominated: Floats  # (P,): the share of markets in which one pair is `_DOMINANT`


def paired_values(
    entries: Sequence[tuple[Problem, PolicyLike]],
    markets: MarketBatch,
    pairs: int,
    generator: np.random.Generator,
) -> PairedValues:
    """Value each policy on its problem, on `pairs` pairs of paths in each market without jumps."""
    first, _ = entries[0]
    n_markets, n_variables = markets.intercepts.shape
    halves = generator.standard_normal((first.horizon, n_markets, pairs, n_variables))
    pseudo_values = np.empty((len(entries), n_markets, pairs))
    dominated = np.empty(len(entries))
    for i, (problem, policy) in enumerate(progress.steps("Allowing for estimation error", entries)):
        values = _path_values(problem, policy, markets, halves)
        pseudo_values[i], dominated[i] = _jackknife(values, problem.power)
    return PairedValues(pseudo_values.mean(axis=2), pseudo_values, dominated)


class _BoughtAndHeld(CostLedger):
    """Buying and holding, period by period: after t = 0, the weights are what is held."""

    def ask(self, policy: Policy, t: int, states: Floats) -> Action:
        return Action(self.holdings[t]) if t > 0 else super().ask(policy, t, states)


def _path_values(
    problem: Problem, policy: PolicyLike, markets: MarketBatch, halves: Floats
) -> Floats:
    """The value h at t = 0 along each path, shape (J, 2 pairs)."""
    _, n_markets, n_pairs, _ = halves.shape
    n_paths = 2 * n_markets * n_pairs
    if problem.strategy == DYNAMIC:
        ledger = open_ledger(problem)
    else:
        problem = problem.quietly(strategy=DYNAMIC)
        ledger = _BoughtAndHeld(problem)
    sampler = ShiftedSampler(
        problem, markets, n_paths, _shift_by_exposure(problem, markets, halves)
    )
    periods = list(follow(ledger, policy, sampler))
    return _add_up(ledger, markets, periods).reshape(n_markets, -1)


def _add_up(ledger: Ledger, markets: MarketBatch, periods: Sequence[Shifted]) -> Floats:
    problem = ledger.problem
    values = ledger.final_value + np.zeros_like(periods[-1].gains)
    largest_spreads = np.zeros(len(markets.slopes))
    for t, period in reversed(list(enumerate(periods))):
        gains = period.gains + problem.continuation(period.next_states, values)
        if problem.spending:
            values, spreads = value_without_foresight(ledger, markets, t, period, gains)
            largest_spreads = np.maximum(largest_spreads, spreads)
        else:
            values = ledger.value(t, period.states, gains)
    check_spreads(largest_spreads)
    return values


def _shift_by_exposure(problem: Problem, markets: MarketBatch, halves: Floats) -> Shift:
    """Move each normal by power times the change in the value that one unit of it makes.

    That is the exact tilt if the value is linear in the shocks.
    """
    n = problem.model.n_assets
    sensitivities = _sensitivities(problem, markets)

    def shift(t: int, states: Floats, weights: Floats) -> tuple[Floats, Floats]:
        weights = weights.reshape(len(markets.slopes), -1, n)
        # Later weights are taken as the market's mean ones today. All of wealth earns cash's rate.
        later_weights = np.insert(weights.mean(axis=1, keepdims=True), n, 1.0, axis=2)
        scales = markets.scales(states).reshape(*weights.shape[:2], -1)
        to_returns = (weights * scales[..., :n]) @ markets.root[:n]
        to_states = (later_weights @ sensitivities[t] * scales[..., n:]) @ markets.root[n:]
        moves = problem.power * (to_returns + to_states)
        normals = np.concatenate([halves[t], -halves[t]], axis=1) + moves
        log_likelihood_ratios = np.einsum("jpi,jpi->jp", moves, moves / 2 - normals)
        return normals.reshape(len(states), -1).T, log_likelihood_ratios.ravel()

    return shift


def _sensitivities(problem: Problem, markets: MarketBatch) -> list[Floats]:
    """At each date: how the next states move the sum of all later returns.

    Each has shape (J, n + 1, k), with a row for each asset and then one for cash.
    """
    n = problem.model.n_assets
    shape = len(markets.slopes), n + 1, problem.model.n_states
    predicted = np.zeros(shape)  # by a state, of the period that it begins
    revealed = np.zeros(shape)  # by a state, of the period that it ends
    predicted[:, :n] = markets.slopes[:, :n]
    predicted[:, n], revealed[:, n] = problem.model.cash_slopes
    persistence = markets.slopes[:, n:]
    found = [revealed]
    for t in reversed(range(1, problem.horizon)):
        saved = share_from(problem.schedule.odds[t])
        found.append(revealed + saved * (predicted + found[-1] @ persistence))
    return found[::-1]


def _jackknife(values: Floats, power: float) -> tuple[Floats, float]:
    """Pseudo-values (J, pairs), whose mean estimates each market's log certainty equivalent.

    Also returns the share of markets that one pair dominates.
    """
    n_markets, n_paths = values.shape
    n_pairs = n_paths // 2
    largest = (power * values).max(axis=1, keepdims=True)  # taken out, so that nothing overflows
    utilities = np.exp(power * values - largest).reshape(n_markets, 2, n_pairs).mean(axis=1)
    total = utilities.sum(axis=1, keepdims=True)
    # One pair can outweigh all the rest, and leaving it out would then overcorrect.
    others = (total - utilities).clip((1 - _DOMINANT) * total)
    with_all = np.log(total / n_pairs)
    without_one = np.log(others / (n_pairs - 1))
    pseudo_values = (largest + n_pairs * with_all - (n_pairs - 1) * without_one) / power
    is_dominated = (utilities > _DOMINANT * total).any(axis=1)
    return pseudo_values, float(is_dominated.mean())
