"""The job that fits a study's model to its data, and lays any view over it."""

from dynfolio.estimation.fitting import fit
from dynfolio.market.model import Model
from dynfolio.spec.design import DataModel
from dynfolio.spec.models import under_views


def fitted_model(model: DataModel) -> Model:
    fitted = fit(list(model.files), **model.options)
    print(*fitted.notes, sep="\n")
    return under_views(fitted, model)
