"""What one rate of inflation does to a plan: to nominal returns, and to flows fixed in money."""

import warnings
from dataclasses import replace

from dynfolio.core.errors import DynfolioWarning
from dynfolio.core.market.model import Model, yearly_rate
from dynfolio.core.market.real import assumed_inflation, in_real_terms
from dynfolio.households.household import Flow, Household


def in_todays_money(
    model: Model, household: Household, inflation: float | None
) -> tuple[Model, Household]:
    """The model in real terms, and the household with a rate on each flow that is fixed in money.

    A real model is left as it is. With no `inflation`, such a flow keeps any rate that it has, and
    else takes the one that the model records.
    """
    if not any(flow.fixed_in_money for flow in household.flows):
        return in_real_terms(model, inflation), household
    if inflation is not None:
        inflation = yearly_rate("inflation", inflation)
        if model.terms is None:
            warnings.warn(
                "the model does not say whether its returns are real, so inflation comes off them "
                "as well as off the flows that are fixed_in_money: if they are real already, add "
                "`source: {terms: real}` to the model",
                DynfolioWarning,
                stacklevel=4,
            )
    real = model if model.terms == "real" else in_real_terms(model, inflation)

    def eroded(flow: Flow) -> Flow:
        if not flow.fixed_in_money:
            return flow
        rates = (inflation, flow.inflation, assumed_inflation(real))
        return replace(flow, inflation=next((rate for rate in rates if rate is not None), None))

    return real, household.with_flows(eroded)
