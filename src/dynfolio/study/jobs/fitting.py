"""The job that fits a study's model to its data and lays any view over it, or reads its market."""

from dynfolio.estimation.fitting import fit
from dynfolio.market.base import Market
from dynfolio.spec.design import DataModel, MarketSource
from dynfolio.spec.markets import read_market
from dynfolio.spec.models import under_views


def fitted_model(model: DataModel) -> Market:
    if isinstance(model, MarketSource):
        market = read_market(model)
        print(*market.notes, sep="\n")
        return market
    fitted = fit(list(model.files), **model.options)
    print(*fitted.notes, sep="\n")
    return under_views(fitted, model)
