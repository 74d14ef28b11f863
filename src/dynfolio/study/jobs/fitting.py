"""The job that fits a study's model to its data, and lays any view over it."""

from dynfolio.core.market.model import Model
from dynfolio.estimation.assuming import assume
from dynfolio.estimation.fitting import FittedModel, fit
from dynfolio.files.atomic import PathLike
from dynfolio.spec.design import DataModel
from dynfolio.study.storage.provenance import of_fit
from dynfolio.study.storage.software import versions_in_use
from dynfolio.study.storage.store import write_model


def fit_model(model: DataModel, output: PathLike, script: PathLike) -> None:
    provenance = of_fit(model, script)
    fitted = fit(list(model.files), **model.options)
    print(*fitted.notes, sep="\n")
    content = under_views(fitted, model).to_dict()
    content["source"] = {
        **content["source"],
        "provenance": provenance,
        "versions": versions_in_use(),
    }
    write_model(content, output)


def under_views(fitted: FittedModel, model: DataModel) -> Model:
    """The fit's model, with the view that the study names, if it names one."""
    if model.views is None:
        return fitted.model
    return assume(model.views.file, model=fitted.model, **model.views.options)
