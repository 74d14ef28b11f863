"""The job that fits a study's model to its data."""

from dynfolio.estimation.fitting import fit
from dynfolio.files.atomic import PathLike
from dynfolio.study.planning.design import DataModel
from dynfolio.study.storage.provenance import of_fit
from dynfolio.study.storage.software import versions_in_use
from dynfolio.study.storage.store import write_model


def fit_model(model: DataModel, output: PathLike, script: PathLike) -> None:
    provenance = of_fit(model, script)
    fitted = fit(list(model.files), **model.options)
    print(*fitted.notes, sep="\n")
    content = fitted.model.to_dict()
    content["source"] = {
        **content["source"],
        "provenance": provenance,
        "versions": versions_in_use(),
    }
    write_model(content, output)
