"""Tilt the law of returns at each state by its bundle's quadratic, and solve what is left.

Both kernels fill `values` (m,) for members first:end of `states` (m, k), and count failures to
converge. If `optimise`, they fill `weights` (m, n) with the best; else they value those there.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.constraints import Region
from dynfolio.core.dynamics import Dynamics
from dynfolio.numerics.bundling import Members
from dynfolio.numerics.compiler import helper, inner, kernel
from dynfolio.numerics.constrained import new_quadratic
from dynfolio.numerics.elementary import exp, log
from dynfolio.numerics.one_asset import Laws, best_values, held_values
from dynfolio.numerics.one_period import Returns, best_value, new_returns, new_scenarios, value_of
from dynfolio.numerics.quadrature import Rule
from dynfolio.numerics.regression import put, take
from dynfolio.numerics.tilting import Quadratics, Tilted, tilted


class Task(NamedTuple):
    law: Dynamics
    ahead: Quadratics
    rule: Rule
    power: float
    region: Region
    optimise: bool
    states: Floats
    members: Members
    weights: Floats
    values: Floats


@kernel
def for_one_asset(task: Task, first: int, end: int) -> int:
    law, ahead, rule, power, region, optimise, states, members, weights, values = task
    failures, column = 0, weights.reshape(1, -1)
    for b in range(len(ahead.levels)):
        chosen = _within(members, b, first, end)
        if len(chosen) == 0:
            continue
        log_masses, means, covariances = tilted(law, ahead, b, power, take(states.T, chosen))
        laws = Laws(log_masses, means.reshape(log_masses.shape), covariances.reshape(-1))
        if optimise:
            x = np.empty(len(chosen))
            found, unsettled = best_values(laws, rule, power, region, x)
            put(column[0], chosen, x)
            failures += unsettled
        else:
            found = held_values(laws, rule, power, region.floor, take(column, chosen)[0])
        put(values, chosen, found)
    return failures


@kernel
def for_many_assets(task: Task, first: int, end: int) -> int:
    law, ahead, rule, power, region, optimise, states, members, weights, values = task
    scenarios, model = new_scenarios(len(law.probabilities), rule), new_quadratic(len(rule.nodes))
    failures = 0
    for b in range(len(ahead.levels)):
        chosen = _within(members, b, first, end)
        if len(chosen) == 0:
            continue
        laws = tilted(law, ahead, b, power, take(states.T, chosen))
        returns = new_returns(laws.covariances, rule)
        for place, p in enumerate(chosen):
            values[p] = _normalise(laws, place, returns) / power
            if optimise:
                value, converged = best_value(
                    returns, rule, power, region, weights[p], scenarios, model
                )
                failures += not converged
            else:
                value = value_of(returns, rule, power, region.floor, weights[p], scenarios)
            values[p] += value
    return failures


@helper
def _within(members: Members, b: int, first: int, end: int) -> Integers:
    return members.order[max(members.starts[b], first) : min(members.starts[b + 1], end)]


@inner
def _normalise(laws: Tilted, place: int, returns: Returns) -> float:
    """Set `returns` to one state's law, as probabilities. Returns the log of its whole mass."""
    terms, n = returns.means.shape
    largest, total = -np.inf, 0.0
    for c in range(terms):
        largest = max(largest, laws.log_masses[c, place])
    for c in range(terms):
        returns.probabilities[c] = exp(laws.log_masses[c, place] - largest)
        total += returns.probabilities[c]
        for i in range(n):
            returns.means[c, i] = laws.means[c, i, place]
    for c in range(terms):
        returns.probabilities[c] /= total
    return largest + log(total)
