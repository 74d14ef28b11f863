"""What a household might do instead of its plan, on the same futures.

The glide path and the safest plan fix only what is held. Each gets the best spending for that from
the same recursion, which also values it, so its loss has no sampling noise. The 4 % rule fixes
spending too, and is valued by its average utility against the plan's.
"""

import math
from dataclasses import replace

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.evaluation.household.four_percent import RATE, follow_four_percent, retirement_date
from dynfolio.evaluation.household.lives import log_equivalents, simulate_lives
from dynfolio.evaluation.household.mixes import in_words, stocks_and_bonds
from dynfolio.evaluation.household.outcome import Outcome
from dynfolio.market.model import Model
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.household.preferences import log_power_mean
from dynfolio.solvers.lifecycle.futures import Futures
from dynfolio.solvers.lifecycle.lives import Lives, lives_of
from dynfolio.solvers.lifecycle.planning import Plan
from dynfolio.solvers.lifecycle.policy import HouseholdPolicy
from dynfolio.solvers.lifecycle.recursion import solve_backwards
from dynfolio.solvers.lifecycle.sizes import sizes_for

_TITLE = "Planning a rival"
# A sampled loss is not given if its standard error is larger, or one life has more of the utility.
_MOST_ERROR = 0.02
_MOST_SHARE = 0.25
_BALANCED = 0.6  # in stocks
_GLIDE_ENDS = 110  # the age at which "110 minus your age" leaves nothing in stocks


def compare_rivals(plan: Plan, n_lives: int = 4096, seed: int = 0) -> dict[str, Outcome]:
    """Follow a plan and three common rules through the same futures.

    Parameters
    ----------
    plan
        What `plan` returned.
    n_lives, seed
        How many futures to draw, and their seed, as for `simulate_lives`.

    Returns
    -------
    dict
        An `Outcome` for "plan", "four-percent", "glide-path" and "safest", in that order. The
        safest plan puts everything where the reserve is, which the plan cannot. So its loss is
        negative if `reserve_rate` is so good that risk is not worth taking.

    Notes
    -----
    The glide path holds the reserve, and 110 minus its age as a percentage in stocks. The safest
    plan holds cash if that is constant and pays at least `reserve_rate`. The 4 % rule holds 60 % in
    stocks and 40 % in bonds, and starts at the first date of spending. But if the largest regular
    income then ends by age 75, as a wage would, it starts when that income ends.

    A rival has no loss in these cases:

    - The 4 % rule leaves nothing to spend, or nothing for a bequest that counts, on some path.
    - The 4 % rule spends, and `eis` is not 1 / gamma, so its utility is no average over paths.
    - The sampled loss has a standard error above 2 percentage points, or one simulated life
      accounts for over a quarter of the utility.
    - The recursion for the rival's mix gives a warning.

    Examples
    --------
    >>> from dynfolio import Household, load_model, plan
    >>> found = plan(load_model("paper"), Household(90, 92, wealth=80_000))
    >>> outcomes = compare_rivals(found, n_lives=100)
    >>> [name for name, outcome in outcomes.items() if outcome.loss > 0]
    ['four-percent', 'glide-path', 'safest']
    """
    own = outcome_of(plan, n_lives, seed)
    return {
        "plan": own,
        "four-percent": _four_percent(plan, own.lives, seed),
        "glide-path": _glide_path(plan, n_lives, seed),
        "safest": _safest(plan, n_lives, seed),
    }


def outcome_of(plan: Plan, n_lives: int = 4096, seed: int = 0) -> Outcome:
    """How the plan itself turns out."""
    changes = "what it holds and spends" if plan.timeline.spends.any() else "what it holds"
    description = _sentence(plan, f"adjusts {changes} to age, wealth and markets")
    lives = simulate_lives(plan, n_lives, seed)
    return Outcome.of(plan, lives, description, plan.equivalent_spending)


def balanced_mix(plan: Plan) -> Floats:
    """What the 4 % rule holds."""
    (mix,) = stocks_and_bonds(plan.policy.problem, np.array([_BALANCED]))
    return np.asarray(mix)


def _four_percent(plan: Plan, planned: Lives, seed: int) -> Outcome:
    timeline = plan.timeline
    problem = plan.policy.problem
    mix = balanced_mix(plan)
    futures = Futures.drawn(problem, timeline, planned.n_lives, seed)
    lives = follow_four_percent(plan.statement, mix, planned, futures)

    if timeline.spends.any() or timeline.all_needs.any():
        equivalent = _by_average_utility(plan, lives, planned)
    else:  # it is only a mix, which the recursion values without noise
        _, equivalent = _best_with(plan, np.tile(mix, (timeline.n_dates, 1)))
    return Outcome.of(plan, lives, _four_percent_in_words(plan, mix), equivalent)


def _by_average_utility(plan: Plan, lives: Lives, planned: Lives) -> float | None:
    """Scaled from the plan's by a ratio on the same futures, in which much of the noise cancels."""
    preferences = plan.policy.preferences
    power = preferences.power
    means = []
    shares = []  # each life's utility, over the mean
    for each in (lives, planned):
        logs = log_equivalents(each, preferences, planned.reserve)
        if logs is None:
            return None
        means.append(float(log_power_mean(logs, np.full(len(logs), 1 / len(logs)), power)))
        shares.append(np.exp(power * (logs - means[-1])))
    error = np.std(shares[0] - shares[1]) / (abs(power) * math.sqrt(lives.n_lives))
    if error > _MOST_ERROR or np.max(shares) > _MOST_SHARE * lives.n_lives:
        return None
    return plan.equivalent_spending * math.exp(means[0] - means[1])


def _four_percent_in_words(plan: Plan, mix: Floats) -> str:
    timeline = plan.timeline
    start = retirement_date(plan.household, timeline)
    holds = f"Always holds {in_words(plan.model, mix)}"
    if start == timeline.n_dates:
        return f"{holds}, and withdraws nothing{' but needs' if timeline.all_needs.any() else ''}."
    age = f"{timeline.ages[start]:.4g}"
    before = f"spends like the plan until age {age}, " if timeline.spends[:start].any() else ""
    base = f"savings at age {age}" if start else "today's savings"
    more = ", or more if needs require it" if timeline.all_needs.any() else ""
    return (
        f"{holds}, {before}and {'then ' if before else ''}withdraws {RATE:.0%} of {base} every "
        f"year, kept up with prices{more}."
    )


def _glide_path(plan: Plan, n_lives: int, seed: int) -> Outcome:
    shares = ((_GLIDE_ENDS - plan.timeline.ages) / 100).clip(0, 1)
    mixes = stocks_and_bonds(plan.policy.problem, shares)
    policy, equivalent = _best_with(plan, mixes)
    is_limited = plan.constraints != Constraints()
    holds = (
        f"holds a percentage in stocks of {_GLIDE_ENDS} minus your age"
        f"{', as far as your limits allow' if is_limited else ''} "
        f"(today {in_words(plan.model, mixes[0])})"
    )
    spends = "spends as well as that mix allows" if plan.timeline.spends.any() else None
    lives = lives_of(policy, n_lives, seed)
    return Outcome.of(plan, lives, _sentence(plan, holds, spends), equivalent)


def _safest(plan: Plan, n_lives: int, seed: int) -> Outcome:
    model = plan.model
    timeline = plan.timeline
    # Cash that does not move is as sure as the reserve, and may pay more.
    uses_cash = model.cash is None and model.risk_free_rate >= timeline.reserve_rate
    rate = model.risk_free_rate if uses_cash else timeline.reserve_rate
    n = model.n_assets
    sure_market = Model(
        model.periods_per_year,
        rate,
        model.assets,
        return_intercept=np.zeros(n),
        covariance=model.covariance[:n, :n],
    )
    problem = plan.policy.problem.quietly(
        model=sure_market, initial_state=None, constraints=Constraints()
    )
    statement = replace(plan.statement, problem=problem)
    regions = _pinned(model, np.zeros((1, n))) * timeline.n_dates
    policy, _ = solve_backwards(statement, sizes_for(statement), plan.seed, regions, _TITLE)
    where = "cash" if uses_cash else "inflation-linked bonds held until they are needed"
    spends = ", and spends as well as that allows" if timeline.spends.any() else ""
    description = (
        f"Takes no market risk: keeps all savings in {where}, at a sure {rate:.1%} a year above "
        f"inflation{spends}."
    )
    return Outcome.of(plan, lives_of(policy, n_lives, seed), description, _equivalent(policy))


def _best_with(plan: Plan, mixes: Floats) -> tuple[HouseholdPolicy, float | None]:
    """The best spending with given weights (T, n), and its value if that can be vouched for."""
    regions = _pinned(plan.model, mixes)
    try:
        policy, doubts = solve_backwards(plan.statement, plan.sizes, plan.seed, regions, _TITLE)
    except NumericalError:  # the mix is far too risky for this gamma, so it spends as the plan does
        return replace(plan.policy, regions=regions), None
    return policy, None if doubts else _equivalent(policy)


def _pinned(model: Model, mixes: Floats) -> list[Region]:
    """For each row of weights, the region that allows nothing else."""
    return [Constraints(lower=mix, upper=mix).region(model.assets) for mix in mixes]


def _equivalent(policy: HouseholdPolicy) -> float:
    return float(policy.today().value[0])


def _sentence(plan: Plan, *deeds: str | None) -> str:
    """Of what a rule does, beginning with the reserve if there is one."""
    reserves = "sets money aside for needs" if plan.timeline.reserve.any() else None
    *first, last = filter(None, [reserves, *deeds])
    text = f"{', '.join(first)}, and {last}." if first else f"{last}."
    return text[0].upper() + text[1:]
