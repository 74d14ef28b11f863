"""A study as plain values: experiments, which cross cells with solvers, run in batches."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from dynfolio.core.features import Feature
from dynfolio.files.versions import version_for
from dynfolio.market.model import Model
from dynfolio.spec.specification import BacktestSpec, HouseholdSpec, OwnCode, ProblemSpec

EXHIBITS = ("sweep", "allocation", "dates", "errors", "drag")
COS, BOUND = BENCHMARKS = ("cos", "bound")  # those that an experiment can ask for
MODEL_OPTIONS = "model_options"  # the label that tells apart the swept sections under `model`

# The tables and figures that belong to the whole study, and to no one experiment.
CLAIMS = "paper_claims"
POLICY = "optimal_policy"
TIME = "loss_against_time"
OVERVIEWS = (CLAIMS, POLICY, TIME)
# The experiments of config/config.yaml on which the paper's claims are tested.
CLAIM_EXPERIMENTS = ("figure1", "table2", "table3", "figure2", "table4", "table4_check", "table5")

# COS is the benchmark unasked only with these, whatever else it serves, so that no result moves.
COS_BY_DEFAULT = frozenset(
    {Feature.JUMPS, Feature.MOVING_CASH, Feature.LEVERAGE, Feature.BUY_AND_HOLD, Feature.SPENDING}
)

_FIRST_BATCH = 10  # the default number of runs, so a default study has one job for each solver
_LATER_BATCHES = 100  # the paper's number of runs, so that its study adds only one more

Kind = TypeVar("Kind", ProblemSpec, BacktestSpec, HouseholdSpec)


def is_outside(file: Path) -> bool:
    """Whether a path with no needless `..` leads out of the working directory."""
    return file.is_absolute() or file.parts[0] == ".."


class Solver(NamedTuple):
    """A method with its settings and its number of paths."""

    method: str
    settings: tuple[tuple[str, Any], ...]  # those that differ from the method's defaults
    n_paths: int | None  # None for a method that simulates nothing
    own: OwnCode | None = None  # it is in no result's name or settings, so that it may move


class Batch(NamedTuple):
    """The runs of one job."""

    seed: int
    first: int
    last: int

    @property
    def runs(self) -> range:
        return range(self.first, self.last + 1)


class Reference(NamedTuple):
    """A known optimum: a CER for power utility, and otherwise the objective's value."""

    value: float
    error: float
    source: str


class ViewsFile(NamedTuple):
    file: str
    options: dict[str, Any]  # of `dynfolio.assume`


@dataclass(frozen=True)
class DataModel:
    """A model that is yet to be fitted."""

    files: tuple[str, ...]
    options: dict[str, Any]  # of `dynfolio.fit`
    views: ViewsFile | None = None  # to lay over the fit

    @property
    def all_files(self) -> list[str]:
        return [*self.files, self.views.file] if self.views else list(self.files)

    @property
    def files_inside(self) -> list[str]:
        """Those within the working directory, whose paths stay the same when it moves."""
        return [file for file in self.all_files if not is_outside(Path(file))]

    def count(self, *roles: str) -> int:
        """How many columns the options name for these roles, or 0 if that is left to the data."""
        given = [name for role in roles for name in self.options.get(role, ())]
        names = [part.strip().lower() for name in given for part in name.split(",")]
        return 0 if "all" in names else len(names)

    @property
    def n_assets(self) -> int:
        """As far as the options say."""
        return self.count("assets", "excess_assets", "prices")

    @property
    def n_states(self) -> int:
        """As far as the options say: a known layout may bring a predictor of its own."""
        predictors = self.count("predictors", "log_predictors")
        if not predictors:
            return 0
        if "volatility" in self.options:
            names = ",".join(
                [*self.options.get("predictors", ()), *self.options.get("log_predictors", ())]
            )
            add_no_state = {"none", "log_variance", self.options["volatility"].strip().lower()}
            predictors += 1 - sum(name.strip() in add_no_state for name in names.lower().split(","))
        cash_moves = "inflation" in self.options or self.options.get("cash") == "moving"
        return predictors + 1 if cash_moves else predictors


@dataclass(frozen=True)
class MarketSource(DataModel):
    """A market that is yet to be read. `files` are all its data, and `options` its reader's."""

    kind: str = "scenarios"  # or "bootstrap" or "simulator"
    path: str = ""  # of a file or a folder of scenarios
    code: OwnCode | None = None

    @property
    def n_states(self) -> int:
        return self.count("states") if self.kind == "scenarios" else super().n_states


@dataclass(frozen=True)
class Sweep(Generic[Kind]):
    """What one named section of a study file asks for."""

    name: str
    title: str
    description: str
    specs: dict[Kind, dict[str, Any]]  # each with the swept values that tell it from the others


@dataclass(frozen=True)
class Experiment(Sweep[ProblemSpec]):
    """Each of its cells is solved by each of its solvers."""

    exhibit: str
    runs: int
    solvers: tuple[Solver, ...]
    benchmark: str | None = None  # one of `BENCHMARKS`, if it asks
    reference: Reference | None = None

    @property
    def cells(self) -> tuple[ProblemSpec, ...]:
        return tuple(self.specs)


@dataclass(frozen=True)
class Study:
    """All that a study file asks for, checked."""

    title: str
    seed: int
    batch_size: int | None
    benchmark_paths: int
    store_paths_up_to: int
    models: dict[str, Model | DataModel]
    experiments: tuple[Experiment, ...]
    resolved: dict[str, Any]  # as a study file, with every default filled in
    histories: dict[str, DataModel] = field(default_factory=dict)  # the data of the back-tests
    backtests: tuple[Sweep[BacktestSpec], ...] = ()
    households: tuple[Sweep[HouseholdSpec], ...] = ()
    resources: dict[str, dict[str, Any]] = field(default_factory=dict)  # of own methods, by name
    folders: tuple[Path, ...] = ()  # in which its files are looked for
    aliases: Mapping[Path, str] = field(default_factory=dict)  # of those outside the study
    knows_model: Mapping[str, bool | None] = field(default_factory=dict)  # as own methods declare
    labels: Mapping[str, str] = field(default_factory=dict)  # of methods, by name
    formulas: tuple[str, ...] = ()  # in labels and titles: what is mathematics, with its dollars

    @property
    def tests_claims(self) -> bool:
        """Whether it has any of the experiments on which the paper's claims are tested."""
        return any(experiment.name in CLAIM_EXPERIMENTS for experiment in self.experiments)

    @property
    def format_version(self) -> int:
        """The version of its file, and of its results."""
        models = [model.to_dict() for model in self.models.values() if isinstance(model, Model)]
        return version_for(self.resolved, *models)

    def batches(self, runs: int) -> list[Batch]:
        """By default ten runs, then up to each hundred: so a longer study reuses a short one."""
        if self.batch_size:
            firsts = list(range(0, runs, self.batch_size))
        else:
            firsts = [0, _FIRST_BATCH, *range(_LATER_BATCHES, runs, _LATER_BATCHES)]
        edges = [*(first for first in firsts if first < runs), runs]
        return [Batch(self.seed, first, end - 1) for first, end in pairwise(edges)]
