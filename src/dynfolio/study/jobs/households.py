"""The job that makes one household's plan, and the record in which its figures are kept."""

from pathlib import Path
from typing import Any

from dynfolio.advice.review import Review
from dynfolio.files.atomic import PathLike
from dynfolio.files.plan_file import save_plan
from dynfolio.market.model import Model
from dynfolio.problem.household.timeline import ShortfallError
from dynfolio.solvers.lifecycle.planning import plan
from dynfolio.spec.specification import HouseholdSpec
from dynfolio.study.planning.layout import plan_of
from dynfolio.study.storage.store import JobOutput, read_record


def household_figures(spec: HouseholdSpec, model: Model, output: PathLike) -> JobOutput:
    """Needs that cannot be guaranteed are a finding of the sweep, and no failure of it."""
    arguments: dict[str, Any] = spec.arguments() | {"model": model}
    plan_file = Path(plan_of(str(output)))
    try:
        found = plan(**arguments)
    except ShortfallError as error:
        plan_file.unlink(missing_ok=True)
        figures: dict[str, Any] = {"shortfall": str(error)}
    else:
        save_plan(found, plan_file)
        figures = Review(found, with_attitudes=False).to_dict()
        figures["spends"] = bool(found.timeline.spends.any())
    return JobOutput({"households": [figures]})


def read_figures(path: PathLike) -> dict[str, Any]:
    """What `dynfolio plan --json` would print, or else the `shortfall`."""
    return read_record(path, lambda record: record["households"][0])
