"""The plan and the 4 % rule, replayed from each start year of a real history.

Only the market is the history's. Income has no shock, nobody dies, and the reserve earns its sure
rate. Assets are matched by name, and any others in order. A state that the history lacks stays at
its usual value.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming
from dynfolio.core.spelling import listed
from dynfolio.evaluation.household.four_percent import follow_four_percent
from dynfolio.evaluation.household.rivals import balanced_mix
from dynfolio.evaluation.household.years import Years
from dynfolio.market.described import log_growth
from dynfolio.market.model import Model
from dynfolio.market.scenarios import Scenarios
from dynfolio.problem.paths import Paths
from dynfolio.problem.simulator import Replay
from dynfolio.solvers.lifecycle.futures import Futures
from dynfolio.solvers.lifecycle.lives import Lives, lives_in
from dynfolio.solvers.lifecycle.planning import Plan

_SAME_MONEY = 6  # digits, of the largest amount, in which two starts count as alike


@dataclass(frozen=True, eq=False)
class Replayed:
    """How one way of investing and spending did from each of N starts.

    Attributes
    ----------
    lives
        One for each start.
    spending
        Shape (Y, N): all that it spent in each year.
    lowest, average
        Shape (N,): its leanest year's spending and its mean, over the years in which it spends.
    age_short
        Shape (N,): the age at which it first ran short, or infinity.
    """

    lives: Lives
    spending: Floats
    lowest: Floats
    average: Floats
    age_short: Floats

    @property
    def final_wealth(self) -> Floats:
        """Shape (N,)."""
        return np.asarray(self.lives.wealth[-1])

    @property
    def from_worst(self) -> list[int]:
        """The starts, by how soon it ran short, by its mean spending, and last by what was left."""
        average = (self.average / max(self.average.max(), 1e-300)).round(_SAME_MONEY)
        return np.lexsort([self.final_wealth, average, self.age_short]).tolist()


@dataclass(frozen=True, eq=False)
class HistoryReplay:
    """What `replay_history` returns.

    Attributes
    ----------
    name, starts
        The history's name, and the first period of each start.
    outcomes
        A `Replayed` for "plan" and for "four-percent".
    notes
        How the history was matched to the model.
    """

    name: str
    starts: list[str]
    outcomes: dict[str, Replayed]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain values. Each list has an entry for each start."""
        found: dict[str, Any] = {"history": self.name, "starts": self.starts, "notes": self.notes}
        for name, own in self.outcomes.items():
            found[name] = {
                "worst_start": self.starts[own.from_worst[0]],
                "lowest_spending": own.lowest.tolist(),
                "average_spending": own.average.tolist(),
                "final_wealth": own.final_wealth.tolist(),
                "age_short": [age if age < np.inf else None for age in own.age_short.tolist()],
            }
        return found


def replay_history(plan: Plan, windows: Scenarios) -> HistoryReplay:
    """Follow a plan and the 4 % rule from each start year of a history.

    Parameters
    ----------
    plan
        What `plan` returned.
    windows
        From `history_windows`, as long as the plan and at its model's frequency. They must be read
        with their `inflation`.
    """
    paths, notes = matched(plan.model, plan.timeline.n_dates, windows)

    def futures() -> Futures:
        return Futures.sure(Replay(paths), plan.timeline, paths.n_paths)

    planned = lives_in(plan.policy, futures())
    by_rule = follow_four_percent(plan.statement, balanced_mix(plan), planned, futures())
    outcomes = {"plan": _summed_up(plan, planned), "four-percent": _summed_up(plan, by_rule)}
    starts = list(map(str, windows.labels.scenarios[:: _stride(windows)]))
    return HistoryReplay((windows.source or {}).get("name", "the history"), starts, outcomes, notes)


def matched(model: Model, n_dates: int, windows: Scenarios) -> tuple[Paths, list[str]]:
    """A window for each start year, in the model's terms; and what that took for granted."""
    with blaming("test_on"):
        _check(model, n_dates, windows)
        assets = _asset_places(model, windows)
    notes = [
        f"The history's {windows.assets[place]} stands for the model's {name}"
        for name, place in zip(model.assets, assets, strict=True)
        if windows.assets[place] != name
    ]
    chosen = slice(None, None, _stride(windows))
    cash = log_growth(windows.cash_returns[:n_dates, chosen])
    returns = log_growth(windows.returns[:n_dates, chosen][..., assets]) - cash[..., None]
    usual = model.long_run_state() if model.has_long_run else model.default_start()
    states = np.tile(usual, (n_dates + 1, cash.shape[1], 1))
    for place, name in enumerate(model.states):
        if name in windows.states:
            states[..., place] = windows.state_paths[
                : n_dates + 1, chosen, windows.states.index(name)
            ]
        else:
            notes.append(f"The history has no {name}, so the plan takes that to be as usual")
    unexplained = cash - model.constant_cash - model.moving_cash(states)
    return Paths(returns, states, cash=unexplained), notes


def _check(model: Model, n_dates: int, windows: Scenarios) -> None:
    if not (isinstance(windows, Scenarios) and windows.are_windows):
        raise InputError("a plan is replayed in what `history_windows` returns")
    if windows.terms != "real":
        raise InputError(
            "the history's returns are nominal, but a household's money is real: name its column "
            "of prices or of inflation, as in `inflation: cpi`"
        )
    if windows.periods_per_year != model.periods_per_year:
        raise InputError(
            f"the history has {windows.periods_per_year:g} periods a year, but the plan has "
            f"{model.periods_per_year:g}: read it at that frequency"
        )
    windows.check_serves(n_dates, None)


def _asset_places(model: Model, windows: Scenarios) -> list[int]:
    lacking = [name for name in model.assets if name not in windows.assets]
    spare = [name for name in windows.assets if name not in model.assets]
    if lacking and len(spare) != len(lacking):
        raise InputError(
            f"the model has {listed(model.assets)}, but the history has {listed(windows.assets)}: "
            "under `assets`, give one column for each, in the model's order"
        )
    stand_ins = dict(zip(lacking, spare, strict=False))
    return [windows.assets.index(stand_ins.get(name, name)) for name in model.assets]


def _stride(windows: Scenarios) -> int:
    return max(round(windows.periods_per_year), 1)


def _summed_up(plan: Plan, lives: Lives) -> Replayed:
    years = Years.of(plan)
    spending = years.yearly(lives.outlays)
    counts = plan.timeline.spends[years.starts]
    counted = spending[counts] if counts.any() else spending
    ages = np.where(lives.short.any(axis=0), lives.ages[lives.short.argmax(axis=0)], np.inf)
    return Replayed(lives, spending, counted.min(axis=0), counted.mean(axis=0), ages)
