"""Advice as a DataFrame, by asset."""

import pandas as pd

from dynfolio.advising.advice import Advice
from dynfolio.advising.allocation import allocation

_MONEY = ["held", "trade", "cost", "after"]


def asset_table(advice: Advice) -> pd.DataFrame:
    shares = allocation(advice)
    table = pd.DataFrame(index=pd.Index(shares.names, name="asset"))
    if advice.trade_list:
        orders = pd.DataFrame(advice.trade_list.by_asset, index=table.index)
        table[_MONEY] = orders[_MONEY]
        table["shares"] = orders["shares"].astype("Int64")
        table["price"] = orders["price"].astype(float)
    if shares.held is not None:
        table["held_weight"] = shares.held
        table["trade_weight"] = shares.target - shares.held
    table["weight"] = shares.target
    if advice.without_costs:
        table["weight_without_costs"] = shares.free
    table["myopic_weight"] = shares.myopic
    table["hedging_demand"] = shares.free - shares.myopic
    return table
