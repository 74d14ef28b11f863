"""The policies that a user states: a fixed mix, or mixes by year with straight lines between."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.labels import Axis, PerAsset
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.flows import checked_year
from dynfolio.problem.policy import ConstantMix, GlidePath, PolicyLike
from dynfolio.problem.problem import Problem

_MOST_INVESTED = 3.0  # times wealth: weights that add up to more were meant as percent
_ROUNDED_MIX = 0.011  # whole percents, such as 33, 33 and 33, may add up to one less or more
_SLACK = 1e-6  # of wealth, as the scores allow a policy
_MOST_STATED = 12  # each is a column of a table


def stated_policies(problem: Problem, compare: Mapping[str, Any] | None) -> dict[str, PolicyLike]:
    """By name, from mixes, mappings of years to mixes, or policies."""
    if not isinstance(compare, Mapping | None):
        raise InputError("compare takes a mix by name, as in {'current policy': {'stocks': 0.7}}")
    given = compare or {}
    checks.names("compare", list(given), _MOST_STATED, least=0)
    if "advice" in given:
        raise InputError("compare: the name 'advice' is taken")
    return {name: _policy(problem, repr(name), each) for name, each in given.items()}


def allowing(problem: Problem, policy: PolicyLike) -> Problem:
    """The problem on which a stated policy is scored: with wider constraints, if it needs them."""
    problem = problem.dynamic
    if not isinstance(policy, ConstantMix | GlidePath):
        return problem
    weights = np.atleast_2d(np.asarray(policy.weights, dtype=float))
    if is_feasible(problem, weights):
        return problem
    lower = np.minimum(problem.region.lower, weights.min(axis=0)).clip(max=0).tolist()
    most = max(problem.region.cap, weights.sum(axis=1).max() - _SLACK / 2, 1)
    return problem.quietly(constraints=Constraints(lower, None, most))


def is_feasible(problem: Problem, weights: Floats) -> bool:
    """Whether weights (m, n) meet the constraints, and are on any menu."""
    return problem.region.holds(weights) and is_on_the_menu(problem, weights)


def is_on_the_menu(problem: Problem, weights: Floats) -> bool:
    """With no menu, all weights (m, n) are."""
    if not problem.constraints.menu:
        return True
    menu = problem.menu
    # A squared distance, less the part that is the same for every portfolio.
    nearest = menu[((menu**2).sum(axis=1) - 2 * weights @ menu.T).argmin(axis=1)]
    return bool(np.abs(weights - nearest).max(initial=0) <= _SLACK)


def _policy(problem: Problem, what: str, given: Any) -> PolicyLike:
    model = problem.model

    def weights(mix: Any) -> Floats:
        found = listed_weights(what, in_order_of(what, mix, model.assets), model.n_assets)
        is_rounded = found.min() >= 0 and 1 < found.sum() < 1 + _ROUNDED_MIX
        return found / found.sum() if is_rounded else found

    if isinstance(given, ConstantMix):
        given = given.weights
    if callable(given):
        return given
    if not (isinstance(given, Mapping) and any(map(labels.has_labels, given.values()))):
        return ConstantMix(weights(given))
    by_year = {checked_year(f"a year of {what}", year): weights(mix) for year, mix in given.items()}
    years = sorted(by_year)
    dates = np.arange(problem.horizon) / model.periods_per_year
    columns = np.transpose([by_year[year] for year in years])
    return GlidePath(np.column_stack([np.interp(dates, years, column) for column in columns]))


def listed_weights(what: str, given: PerAsset, n: int) -> Floats:
    """The weights (n,) of a mix that is given in the assets' order, with or without cash last."""
    parts = np.array(given, dtype=object)
    if parts.ndim == 0 and n > 1:
        raise InputError(f"{what} needs one weight for each of the {n} assets")
    if parts.size == n + 1:
        numbers = [checks.number(what, part) for part in parts.flat]
        ends_with_cash = np.isclose(sum(numbers), 1)
        if ends_with_cash:
            given = numbers[:n]
    weights = checks.array(what, given, (n,), "a weight for each asset; the rest is cash")
    total = np.abs(weights).sum()
    if total > _MOST_INVESTED:
        raise InputError(
            f"{what}'s weights are fractions of wealth, but these add up to {total:g}: "
            f"{weights.max():g}% is {weights.max() / 100:g}"
        )
    return weights


def in_order_of(what: str, mix: Any, assets: Sequence[str]) -> Any:
    """A mix that goes by name, as a list. It may name cash too, which must then be the rest."""
    if not labels.has_labels(mix):
        return mix
    mix = labels.numbers(what, mix)
    if "cash" in assets:
        return labels.in_order(what, mix, Axis("asset", assets), default=0.0)
    axis = Axis("asset", [*assets, "cash"])
    shares = labels.in_order(what, mix, axis, default=np.nan)
    if len(shares) != len(axis.names):  # its labels name nothing, so it goes by position
        return shares
    weights = np.nan_to_num(shares[:-1])
    cash = shares[-1]
    rest = 1 - weights.sum()
    if not np.isnan(cash) and abs(cash - rest) > _ROUNDED_MIX:
        raise InputError(
            f"{what} has {cash:g} in cash, but its assets leave {rest:zg}: the shares must "
            "add up to 1"
        )
    return weights.tolist()
