"""What a plan is made for: the arguments given, else the household's file, else the defaults."""

from collections.abc import Mapping
from typing import Any

from dynfolio.core import checks, limits
from dynfolio.core.errors import InputError, blaming
from dynfolio.market.described import DescribedMarket
from dynfolio.market.model import Model
from dynfolio.market.starts import labelled_state
from dynfolio.problem.household.defaults import DEFAULTS
from dynfolio.problem.household.household import Household
from dynfolio.problem.household.inflation import in_todays_money
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.spending import Spending


def as_chosen(
    model: Model | None, household: Household, given: Mapping[str, Any]
) -> tuple[LifeCycleProblem, int]:
    """The checked problem in real terms, and the seed.

    Any annuity, age of claiming or share of the needs is still to be chosen.
    """
    if not isinstance(household, Household):
        raise InputError("household must be a Household, such as load_household(file) returns")
    chosen: dict[str, Any] = {**DEFAULTS, **household.choices, **given}
    model = chosen.get("model") if model is None else model
    if isinstance(model, DescribedMarket):
        raise InputError(f"a household's plan needs a Gaussian model, and not {model.description}")
    if not isinstance(model, Model):
        raise InputError('model must be a Model, such as load_model("us") returns')
    start = chosen["initial_state"]
    if isinstance(start, str):  # as a file or a flag gives it
        with blaming("initial_state"):
            start = labelled_state(model, start, 1.0)
    model, household = in_todays_money(model, household, chosen["inflation"])
    statement = LifeCycleProblem.of(
        model,
        household,
        chosen["gamma"],
        Spending(chosen["discount"], chosen["eis"], chosen["bequest"]),
        chosen["constraints"],
        start,
        guaranteed=None,
    )
    return statement, checks.integer("seed", chosen["seed"], 0, limits.SEED)
