"""What one rate of inflation does to a plan: to nominal returns, and to flows fixed in money."""

import math
import warnings
from dataclasses import replace

from dynfolio.core.errors import DynfolioWarning
from dynfolio.market.model import Model, yearly_rate
from dynfolio.market.real import assumed_inflation, in_real_terms
from dynfolio.problem.household.household import Flow, Household


def in_todays_money(
    model: Model, household: Household, inflation: float | None
) -> tuple[Model, Household]:
    """The model in real terms, and the household with a rate on each flow that is fixed in money.

    A real model is left as it is. With no `inflation`, such a flow keeps any rate that it has, and
    else takes the one that the model records.
    """
    real = real_model(model, household, inflation)
    if not _has_fixed_flows(household):
        return real, household
    if inflation is not None:
        inflation = yearly_rate("inflation", inflation)
        if caution := _caution(model, inflation):
            warnings.warn(caution, DynfolioWarning, stacklevel=4)

    def eroded(flow: Flow) -> Flow:
        if not flow.fixed_in_money:
            return flow
        rates = (inflation, flow.inflation, assumed_inflation(real))
        return replace(flow, inflation=next((rate for rate in rates if rate is not None), None))

    return real, household.with_flows(eroded)


def real_model(model: Model, household: Household, inflation: float | None) -> Model:
    """The model in real terms. One that is real already takes a rate only for the fixed flows."""
    if model.terms == "real" and _has_fixed_flows(household):
        return model
    return in_real_terms(model, inflation)


def _has_fixed_flows(household: Household) -> bool:
    return any(flow.fixed_in_money for flow in household.flows)


def _caution(model: Model, inflation: float) -> str | None:
    """Where a rate that is given for the flows may not do to the returns what was meant."""
    if model.terms is None:
        return (
            "the model does not say whether its returns are real, so inflation comes off them "
            "as well as off the flows that are fixed_in_money: if they are real already, add "
            "`source: {terms: real}` to the model"
        )
    taken_off = assumed_inflation(model)
    if taken_off is None or math.isclose(taken_off, inflation):
        return None
    return (
        f"inflation of {100 * taken_off:g}% has been taken off the model's returns already, so "
        f"{100 * inflation:g}% erodes only the flows that are fixed_in_money: for it to come off "
        "the returns too, give the nominal model"
    )
