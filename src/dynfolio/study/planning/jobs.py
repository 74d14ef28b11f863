"""A job, and what each kind of job calls. `jobs/running.py` does all that they have in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dynfolio.spec.design import DataModel, MarketSource, Solver, Study
from dynfolio.spec.specification import BacktestSpec, ProblemSpec
from dynfolio.study.planning.tasks import Benchmarking, Solving


@dataclass(frozen=True)
class Job:
    """One run of a rule."""

    rule: str  # a key of `KINDS`, but for `resolve_model`, which only copies
    task: Any  # what it is to do: a model, a `Task`, a back-test, a household's plan or the study
    outputs: tuple[str, ...]  # the first bears the stamp
    model: str | None = None  # the files of the other jobs that it reads
    inputs: tuple[str, ...] = ()
    data: DataModel | None = None  # the user's files that it reads
    resources: Mapping[str, Any] = field(default_factory=dict)  # to ask a cluster for
    group: str | None = None  # of the jobs with which it may share a submission to a cluster
    workflow_folder: str = "."
    market: MarketSource | None = None  # where to read its model again, if that is only described

    @property
    def file(self) -> str:
        """The stamped file, by which the job is known."""
        return self.outputs[0]

    @property
    def sources(self) -> list[str]:
        """All that it reads of other jobs' outputs."""
        return [self.model, *self.inputs] if self.model else list(self.inputs)

    @property
    def stamped_inputs(self) -> list[str]:
        """The results that it gathers. A picture has no stamp, but the job that drew it has."""
        return [file for file in self.inputs if self.gathers and not file.endswith(".png")]

    @property
    def gathers(self) -> bool:
        """Whether it puts other jobs' results together, for a reader."""
        return isinstance(self.task, Study)

    @property
    def cell(self) -> ProblemSpec | None:
        """The problem that it solves, in an experiment."""
        return self.task.cell if isinstance(self.task, Solving | Benchmarking) else None

    @property
    def solver(self) -> Solver | BacktestSpec | None:
        """What names its `method`, and any `own` code of the user's."""
        if isinstance(self.task, Solving):
            return self.task.solver
        return self.task if isinstance(self.task, BacktestSpec) else None


class JobKind(NamedTuple):
    """A function that takes the task, then any model, and then `arguments`.

    It is named and not imported, so that a job loads only its own code, and is stale only when
    that changes.
    """

    call: str  # as "module:function"
    arguments: Callable[[Job], tuple[Any, ...]] = lambda job: ()
    section: str | None = None  # of the study file, if it reports on that alone

    @property
    def module(self) -> str:
        return self.call.partition(":")[0]


RUNNER = "study.jobs.running"
READER = "spec.markets"  # of a `MarketSource`
KINDS = {
    "fit_model": JobKind("study.jobs.fitting:fitted_model"),
    "simulate_paths": JobKind("study.jobs.simulating:draw_paths"),
    "solve_batch": JobKind("study.jobs.solving:solve_runs", lambda job: (job.inputs,)),
    "solve_benchmark": JobKind(
        "study.jobs.benchmarking:find_benchmark", lambda job: job.outputs[1:]
    ),
    "run_backtest": JobKind("study.jobs.backtesting:track_record", lambda job: (job.data,)),
    "plan_household": JobKind("study.jobs.households:household_figures", lambda job: job.outputs),
    "summarise_runs": JobKind(
        "study.jobs.summary:summarise_study", lambda job: (job.inputs, *job.outputs[1:])
    ),
    "write_tables": JobKind(
        "reporting.study.tables:write_tables", lambda job: (job.inputs[0], job.outputs[1:])
    ),
    "draw_figures": JobKind(
        "reporting.study.figures:draw_figures", lambda job: (job.inputs[0], job.outputs[1:])
    ),
    "write_report": JobKind(
        "reporting.study.page:write_study_page",
        lambda job: (job.inputs[0], job.inputs[2:], job.outputs[1], job.workflow_folder),
    ),
    "report_backtests": JobKind(
        "reporting.backtest.sweeps:write_backtests", lambda job: job.outputs[1:], "backtests"
    ),
    "report_households": JobKind(
        "reporting.household.sweeps:write_households", lambda job: job.outputs[1:], "households"
    ),
}
