"""The job that makes one household's plan, and the record in which its figures are kept."""

from typing import Any

from dynfolio.advice.review import Review
from dynfolio.files.atomic import PathLike
from dynfolio.files.plan_file import save_plan
from dynfolio.market.model import Model
from dynfolio.solvers.lifecycle.planning import plan
from dynfolio.spec.specification import HouseholdSpec
from dynfolio.study.planning.layout import plan_of
from dynfolio.study.storage.store import JobOutput, read_record


def household_figures(spec: HouseholdSpec, model: Model, output: PathLike) -> JobOutput:
    arguments: dict[str, Any] = spec.arguments() | {"model": model}
    found = plan(**arguments)
    save_plan(found, plan_of(str(output)))
    figures = Review(found, with_attitudes=False).to_dict()
    figures["spends"] = bool(found.timeline.spends.any())
    return JobOutput({"households": [figures]})


def read_figures(path: PathLike) -> dict[str, Any]:
    """What `dynfolio plan --json` would print. An earlier release may have only a `shortfall`."""
    return read_record(path, lambda record: record["households"][0])
