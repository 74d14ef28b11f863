"""What a household should hold and spend, today and for the rest of its life."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core.arrays import Floats
from dynfolio.core.display import Displayed, reporting
from dynfolio.core.errors import DynfolioWarning, NumericalError
from dynfolio.market.model import Model
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.household.accounts import Account, Withdrawal, withdrawals
from dynfolio.problem.household.annuity import Purchase
from dynfolio.problem.household.choices import as_chosen
from dynfolio.problem.household.household import Household
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.timeline import Timeline
from dynfolio.solvers.lifecycle.guarantee import best_guarantee
from dynfolio.solvers.lifecycle.policy import Decision, HouseholdPolicy
from dynfolio.solvers.lifecycle.recursion import solve_backwards
from dynfolio.solvers.lifecycle.search import Alternatives, best_choices
from dynfolio.solvers.lifecycle.sizes import Sizes, sizes_for

if TYPE_CHECKING:
    import pandas as pd

_AS_CHOSEN: Any = object()  # for an argument that is left to the household's file


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Displayed):
    """A solved household. Money is per period, and in today's purchasing power.

    Attributes
    ----------
    policy
        `policy(t, states, cash_on_hand)` gives spending (m,) and weights (m, n), for states (m, k)
        and cash on hand (m,) beyond the reserve. For a survivor, add `alive="me"` or "partner".
    seed
        As `plan` was given it.
    sizes
        The numbers of states, bundles and nodes that the recursion used.
    seconds
        How long it took.
    cautions
        What it warned of.
    alternatives
        How the other amounts of an annuity and ages of claiming were rated, if it had any.
    """

    policy: HouseholdPolicy
    seed: int
    sizes: Sizes
    seconds: float
    cautions: tuple[str, ...] = ()
    alternatives: Alternatives | None = None

    def __repr__(self) -> str:
        weights = dict(zip(self.model.assets, self.weights.round(3).tolist(), strict=True))
        return (
            f"Plan(spending={self.spending:.6g}, reserve={self.reserve:.6g}, "
            f"invested={self.invested:.6g}, weights={weights})"
        )

    @property
    def statement(self) -> LifeCycleProblem:
        """The problem that it solves."""
        return self.policy.statement

    @property
    def model(self) -> Model:
        """The market."""
        return self.policy.problem.gaussian

    @property
    def household(self) -> Household:
        """Whose plan it is, with the annuity's amount and the ages of claiming as chosen."""
        return self.statement.household

    @property
    def gamma(self) -> float:
        """Relative risk aversion."""
        return self.policy.problem.gamma

    @property
    def discount(self) -> float:
        """The discount factor per year."""
        return self.statement.tastes.discount

    @property
    def eis(self) -> float | None:
        """The elasticity of intertemporal substitution, or None if it was left at 1 / gamma."""
        return self.statement.tastes.eis

    @property
    def bequest(self) -> float:
        """How many periods of spending the wealth left at death counts as."""
        return self.statement.tastes.bequest

    @property
    def constraints(self) -> Constraints:
        """On the weights of what is invested."""
        return self.policy.problem.constraints

    @property
    def timeline(self) -> Timeline:
        """The household's ages, flows, reserve and chance of being alive, by date."""
        return self.policy.timeline

    @property
    def initial_state(self) -> Floats:
        """The states today, shape (k,)."""
        return self.policy.problem.start

    @property
    def weights(self) -> Floats:
        """Each asset's share (n,) of what is invested today. The rest of that is in cash."""
        return self._today.weights[0]

    @property
    def spending(self) -> float:
        """What to spend in this period, beyond needs."""
        return float(self._today.spending[0])

    @property
    def reserve(self) -> float:
        """The part of today's wealth that is kept for needs, this period's included."""
        return float(self.timeline.reserve[0])

    @property
    def needs_guaranteed(self) -> float:
        """The share of every need that is met for sure. `spending` is beyond that share."""
        return self.timeline.guaranteed

    @property
    def annuity(self) -> Purchase | None:
        """The `price` of the annuity that is bought today, and what it pays `per_year` at first."""
        return self.timeline.annuity

    @property
    def claim_ages(self) -> dict[str, float]:
        """By the flow's name: its owner's age at which to claim it, where that was open."""
        asked = self.alternatives.asked if self.alternatives else self.household
        pairs = zip(asked.income, self.household.income, strict=True)
        return {flow.name: float(claimed.from_age or 0) for flow, claimed in pairs if flow.claims}

    @property
    def withdrawals(self) -> list[Withdrawal]:
        """What to take from each account in this period, for spending and for any annuity."""
        household = self.household
        accounts = list(household.accounts)
        if household.wealth:
            accounts.insert(
                0, Account("other savings" if accounts else "savings", household.wealth)
            )
        kept = self.invested + float(self.timeline.set_aside[0])
        return withdrawals(accounts, household.savings - kept)

    @property
    def invested(self) -> float:
        """What is left to invest today, after the reserve, needs and spending."""
        return self.timeline.cash_on_hand - self.spending

    @property
    def equivalent_spending(self) -> float:
        """The sure spending beyond needs that is as good, or final wealth if it never spends."""
        return float(self._today.value[0])

    def table(self) -> "pd.DataFrame":
        """The plan year by year, over simulated lives. Money is per year.

        Returns
        -------
        DataFrame
            A row for each age. It has the `chance_alive`, the median `income`, the `needs`, and
            what is `set_aside` and `invested`. `spending`, which includes needs, and `wealth` each
            have a `_low`, `_middle` and `_high`: their 5 %, 50 % and 95 % points. Last come the
            mean weights of what is invested. For a couple, it is for lives in which both last.
        """
        return reporting("household.page").Review(self, with_rivals=False).by_year

    def save_report(self, path: str | PathLike[str]) -> None:
        """Write the page that `dynfolio plan --report` writes, to `path`."""
        page = reporting("household.page")
        page.write_plan_page(page.Review(self), path)

    def replanned(self, **changes: Any) -> "Plan":
        """The plan with some of the arguments of `plan` changed, and the others as they were."""
        names = ("model", "household", "gamma", "discount", "eis", "bequest", "constraints", "seed")
        arguments = {name: getattr(self, name) for name in names}
        arguments |= {"inflation": None, "initial_state": None}  # its model is real by now
        if self.alternatives:
            arguments["household"] = self.alternatives.asked
        if "model" not in changes:
            arguments |= self.sizes._asdict() | {"initial_state": self.policy.problem.initial_state}
        return plan(**arguments | changes)

    @cached_property
    def _today(self) -> Decision:
        return self.policy.today()


def plan(
    model: Model | None,
    household: Household,
    gamma: float = _AS_CHOSEN,
    discount: float = _AS_CHOSEN,
    eis: float | None = _AS_CHOSEN,
    bequest: float = _AS_CHOSEN,
    constraints: Constraints | None = _AS_CHOSEN,
    seed: int = _AS_CHOSEN,
    *,
    inflation: float | None = _AS_CHOSEN,
    initial_state: ArrayLike | Mapping[str, float] | None = _AS_CHOSEN,
    n_paths: int | None = None,
    bundles: int | None = None,
    n_nodes: int | None = None,
) -> Plan:
    """Find what a household should hold and spend at every age.

    An argument that is left out is as the household's file has it. Failing that, gamma is 5, the
    discount 0.97, eis None and the bequest 0.

    Parameters
    ----------
    model
        The market. With None it is the one in the household's file, or else the built-in "us".
    household
        Its wealth, income, needs and ages.
    gamma
        Relative risk aversion, toward spending beyond needs.
    discount
        A factor per year, so a rate of 3 % is 0.97.
    eis
        The elasticity of intertemporal substitution. With None it is 1 / gamma, which is expected
        utility.
    bequest
        How many periods of spending the wealth left at death counts as. It is not money.
    constraints
        On the weights of what is invested. They may not allow borrowing or short sales.
    seed
        Shifts the states at which the recursion works. With one state or none, it changes nothing.
    inflation
        A yearly rate, which a model with nominal returns needs. One that does not say is real.
    initial_state
        The states today, shape (k,), or by name. The default is the model's.
    n_paths, bundles, n_nodes
        How many states the recursion works at on each date, how many quadratics it fits to them,
        and at how many amounts of money. The defaults suit the model.

    Returns
    -------
    Plan
        Today's `spending`, `reserve` and `weights`, and the `policy` for every later date.

    Raises
    ------
    InputError
        If the household or the market is one that a plan cannot serve.
    NumericalError
        If the recursion diverges.

    Warns
    -----
    DynfolioWarning
        Of needs that cannot all be guaranteed, of an input that may be a slip, or of figures that
        the recursion cannot vouch for.

    Examples
    --------
    >>> from dynfolio import Flow
    >>> model = Model(1, 0.015, ["stocks"], return_intercept=[0.035], covariance=[[0.029]])
    >>> pension = Flow("pension", per_year=20_000)
    >>> household = Household(65, 100, wealth=500_000, income=[pension], mortality="woman")
    >>> found = plan(model, household)
    >>> round(found.spending, -2), found.weights.round(2)
    (48900.0, array([0.69]))
    """
    started = time.perf_counter()
    arguments = {
        "gamma": gamma,
        "discount": discount,
        "eis": eis,
        "bequest": bequest,
        "constraints": constraints,
        "seed": seed,
        "inflation": inflation,
        "initial_state": initial_state,
    }
    given = {name: value for name, value in arguments.items() if value is not _AS_CHOSEN}
    statement, seed = as_chosen(model, household, given)
    sizes = sizes_for(statement, n_paths, bundles, n_nodes)
    alternatives = None
    if statement.household.has_choices:
        statement, alternatives = best_choices(statement, seed)
    elif statement.shortfall:
        statement = best_guarantee(statement, statement.flows, seed)
    found = solved(statement, sizes, seed)
    found = replace(found, seconds=time.perf_counter() - started, alternatives=alternatives)
    for caution in found.cautions:
        warnings.warn(caution, DynfolioWarning, stacklevel=2)
    return found


def solved(statement: LifeCycleProblem, sizes: Sizes, seed: int) -> Plan:
    """The plan for a problem that has nothing left to choose."""
    started = time.perf_counter()
    policy, doubts = solve_backwards(statement, sizes, seed)
    cautions = (*statement.cautions(), *doubts)
    found = Plan(policy, seed, sizes, time.perf_counter() - started, cautions)
    if not np.isfinite([found.spending, found.equivalent_spending, *found.weights]).all():
        raise NumericalError("the plan diverged: today's spending and weights are not finite")
    return found
