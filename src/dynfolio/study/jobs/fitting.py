"""The job that fits a study's model to its data, and lays any view over it."""

from dynfolio.core.market.model import Model
from dynfolio.estimation.assuming import assume
from dynfolio.estimation.fitting import FittedModel, fit
from dynfolio.spec.design import DataModel


def fitted_model(model: DataModel) -> Model:
    fitted = fit(list(model.files), **model.options)
    print(*fitted.notes, sep="\n")
    return under_views(fitted, model)


def under_views(fitted: FittedModel, model: DataModel) -> Model:
    """The fit's model, with the view that the study names, if it names one."""
    if model.views is None:
        return fitted.model
    return assume(model.views.file, model=fitted.model, **model.views.options)
