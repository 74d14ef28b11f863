"""Score policies in many markets at once, with the same random draws behind every policy.

Each market has few paths, so a plain average of utility would miss the bad outcomes that decide it.
The shocks are therefore shifted toward those outcomes, by the investor's exposure to them, and
importance weights undo the shift. Any shift is valid, and a good one leaves little noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.investor.holdings import Accounts, Ledger
from dynfolio.core.investor.policy import Policy, checked_weights
from dynfolio.core.investor.problem import DYNAMIC, Problem
from dynfolio.core.market.paths import Paths

_DOMINANT = 0.75  # of the sum of utilities


class Markets(NamedTuple):
    """J markets without jumps, which differ from a problem's own in their coefficients."""

    intercepts: Floats  # (J, n + k)
    slopes: Floats  # (J, n + k, k)
    root: Floats  # (n + k, n + k), of the shocks' covariance


class PairedValues(NamedTuple):
    """For P policies in J markets."""

    values: Floats  # (P, J): h at t = 0
    pseudo_values: Floats  # (P, J, pairs): the jackknife's, whose spread shows the noise
    dominated: Floats  # (P,): the share of markets in which one pair outweighs all the rest


def paired_values(
    entries: Sequence[tuple[Problem, Policy]],
    markets: Markets,
    pairs: int,
    generator: np.random.Generator,
) -> PairedValues:
    """On `pairs` antithetic pairs of paths in each market."""
    first = entries[0][0]
    half = generator.standard_normal((first.horizon, len(markets.slopes), pairs, len(markets.root)))
    found = [
        _jackknife(_path_values(*entry, markets, half), first.power)
        for entry in progress.steps("Allowing for estimation error", entries)
    ]
    pseudo_values, dominated = map(np.array, zip(*found, strict=True))
    return PairedValues(pseudo_values.mean(axis=2), pseudo_values, dominated)


def _path_values(problem: Problem, policy: Policy, markets: Markets, half: Floats) -> Floats:
    """Each path's log growth (J, 2 pairs), with its importance weight counted as growth."""
    rebalanced = problem if problem.strategy == DYNAMIC else problem.quietly(strategy=DYNAMIC)
    (horizon, count, pairs, d), n = half.shape, problem.model.n_assets
    size, power = 2 * count * pairs, problem.power
    states, gains = np.empty((horizon + 1, size, d - n)), np.empty((horizon, size))
    states[0], ledger = problem.start, Ledger(rebalanced)
    sensitivities = _sensitivities(problem, markets)
    for t in range(horizon):
        holdings = ledger.holdings[t]
        weights = holdings
        if t < problem.decisions:
            known = holdings if problem.costs else None
            weights = checked_weights(problem, policy, t, states[t, : size if t else 1], known)
        held = np.broadcast_to(weights, (size, n)).reshape(count, -1, n)
        hedged = np.insert(held.mean(axis=1, keepdims=True), n, 1.0, axis=2) @ sensitivities[t]
        shift = power * (held @ markets.root[:n] + hedged @ markets.root[n:])
        normals = np.concatenate([half[t], -half[t]], axis=1) + shift
        outcomes = states[t].reshape(count, 2 * pairs, d - n) @ markets.slopes.mT
        outcomes += markets.intercepts[:, None] + normals @ markets.root.T
        outcomes = outcomes.reshape(size, d)
        grown = weights * np.exp(outcomes[:, :n])
        growth = (1 + np.einsum("pi->p", grown - weights)).clip(problem.region.floor)
        log_weights = np.einsum("jpi,jpi->jp", shift, shift / 2 - normals).ravel()
        gains[t], states[t + 1] = np.log(growth) + log_weights / power, outcomes[:, n:]
        ledger.weights.append(weights)
        ledger.holdings.append(grown / growth[:, None])
        if not problem.costs:  # only the costs need the past
            ledger.weights[t] = ledger.holdings[t] = np.empty(0)
    if rebalanced.sums_cash:
        states = Paths(gains[..., None].repeat(n, 2), states).between_decisions(rebalanced).states
    accounts: Accounts = ledger if problem.costs else rebalanced
    values = accounts.final_value + np.zeros(size)
    for t in reversed(range(horizon)):
        later = rebalanced.continuation(states[t + 1], values)
        values = accounts.value(t, states[t], gains[t] + later)
    return values.reshape(count, -1)


def _sensitivities(problem: Problem, markets: Markets) -> list[Floats]:
    """At each date: how the next states move the later returns of each asset, and then of cash."""
    model, n = problem.model, problem.model.n_assets
    now, revealed = np.zeros((2, len(markets.slopes), n + 1, model.n_states))
    now[:, :n], (now[:, n], revealed[:, n]) = markets.slopes[:, :n], model.cash_slopes
    found = [revealed]
    for t in reversed(range(1, problem.horizon)):
        saved = np.exp(-np.logaddexp(0, -problem.schedule.odds[t])) if problem.schedule else 1.0
        found.append(revealed + saved * (now + found[-1] @ markets.slopes[:, n:]))
    return found[::-1]


def _jackknife(values: Floats, power: float) -> tuple[Floats, float]:
    """Pseudo-values of each row's log certainty equivalent, whose mean has less of its bias.

    Also returns the share of rows that one pair dominates.
    """
    count, pairs = len(values), values.shape[1] // 2
    reference = (values.max if power > 0 else values.min)(axis=1, keepdims=True)
    utilities = np.exp(power * (values - reference)).reshape(count, 2, pairs).mean(axis=1)
    total = utilities.sum(axis=1, keepdims=True)
    # One pair can outweigh all the rest, and leaving it out would then overcorrect.
    without = np.log((total - utilities).clip((1 - _DOMINANT) * total) / (pairs - 1))
    pseudo_values = reference + (pairs * np.log(total / pairs) - (pairs - 1) * without) / power
    return pseudo_values, float((utilities > _DOMINANT * total).any(axis=1).mean())
