"""Find weights that meet the limits, or else a smallest set of limits that no weights meet."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.spelling import listed
from dynfolio.problem.limits.linear import Limit, Row

_TOLERANCE = 1e-10  # the least that HiGHS takes; by default it lets a limit be broken by 1e-7
_MOST_TRIALS = 1500  # sets that are tried in search of a smaller conflict, in about three seconds


class Box(NamedTuple):
    """The bounds on each weight, and the cap on their sum."""

    assets: Sequence[str]
    lower: Floats
    upper: Floats  # infinite where there is none
    cap: float


class _Rule(NamedTuple):
    """One thing that the investor asked for, which is kept or dropped whole."""

    name: str
    rows: list[Row]


def nearest_to_cash(box: Box, limits: Sequence[Limit]) -> Floats:
    """Feasible weights with as little at risk as may be, and that spread as evenly as may be."""
    stated = [_Rule(limit.text, list(limit.rows())) for limit in limits]
    background = _background(box)
    weights = _least_risky([*stated, *background], len(box.assets))
    if weights is None:
        raise InputError(_about_conflict(stated, background, len(box.assets)))
    return weights


def _background(box: Box) -> list[_Rule]:
    units = np.eye(len(box.assets))
    rules = [_Rule(f"max_total is {box.cap:g}", [Row(units.sum(axis=0), -np.inf, box.cap)])]
    for asset, unit, low, high in zip(box.assets, units, box.lower, box.upper, strict=True):
        rules.append(_Rule(f"{asset} has lower bound {low:g}", [Row(unit, low, np.inf)]))
        if high < np.inf:
            rules.append(_Rule(f"{asset} has upper bound {high:g}", [Row(unit, -np.inf, high)]))
    return rules


def _least_risky(rules: Sequence[_Rule], n_assets: int) -> Floats | None:
    """The weights that keep these rules with the least sum of sizes plus largest size, if any."""
    inequalities = []
    for coefficients, least, most in (row for rule in rules for row in rule.rows):
        if least > -np.inf:
            inequalities.append((*-coefficients, -least))
        if most < np.inf:
            inequalities.append((*coefficients, most))
    weights = _solve(tuple(inequalities), n_assets)
    return None if weights is None else np.array(weights)


@functools.lru_cache(maxsize=64)  # every problem that is derived from one has the same region
def _solve(inequalities: tuple[tuple[float, ...], ...], n: int) -> tuple[float, ...] | None:
    """Each inequality is n coefficients, and then the most that their sum may be."""
    from scipy import optimize  # slow to import, and only limits need it

    given = np.reshape(inequalities, (-1, n + 1))
    # The unknowns are the long positions, the short ones, and a size that none of them passes.
    kept = np.hstack([given[:, :n], -given[:, :n], np.zeros((len(given), 1))])
    within_size = np.hstack([np.eye(2 * n), -np.ones((2 * n, 1))])
    found = optimize.linprog(
        np.ones(2 * n + 1),
        A_ub=np.vstack([kept, within_size]),
        b_ub=np.concatenate([given[:, n], np.zeros(2 * n)]),
        method="highs-ds",  # a simplex method ends on a vertex, which is exact to rounding
        options={"primal_feasibility_tolerance": _TOLERANCE},
    )
    if found.x is None:
        return None
    return tuple(found.x[:n] - found.x[n : 2 * n])


def _about_conflict(stated: list[_Rule], background: list[_Rule], n_assets: int) -> str:
    culprits = _smallest_conflict(stated, background, n_assets)
    needed = _without_bystanders(background, culprits, n_assets)
    names = listed([repr(rule.name) for rule in culprits])
    what = f"the limit {names}" if len(culprits) == 1 else f"the limits {names} together"
    given = f", given that {listed([rule.name for rule in needed])}" if needed else ""
    return f"no weights can meet {what}{given}"


def _smallest_conflict(stated: list[_Rule], background: list[_Rule], n_assets: int) -> list[_Rule]:
    """None of these can be dropped. No conflict has fewer, unless there are too many to try."""
    known = _without_bystanders(stated, background, n_assets)
    trials = 0
    for size in range(1, len(known)):
        trials += math.comb(len(stated), size)
        if trials > _MOST_TRIALS:
            break
        for subset in itertools.combinations(stated, size):
            if _least_risky([*subset, *background], n_assets) is None:
                return list(subset)
    return known


def _without_bystanders(rules: list[_Rule], fixed: list[_Rule], n_assets: int) -> list[_Rule]:
    """Drop, one by one, each rule without which the rest still conflict."""
    needed: list[_Rule] = []
    for place in reversed(range(len(rules))):
        if _least_risky([*rules[:place], *needed, *fixed], n_assets) is not None:
            needed.insert(0, rules[place])
    return needed
