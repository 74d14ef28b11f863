"""The keys of a study file."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, GetPydanticSchema, field_serializer

from dynfolio.core import checks, limits
from dynfolio.core.errors import InputError, unknown
from dynfolio.core.investor.constraints import Constraints
from dynfolio.core.investor.problem import DYNAMIC, STRATEGIES
from dynfolio.core.market.starts import DEFAULT_START
from dynfolio.core.spelling import named_values
from dynfolio.data.assumptions.options import AssumptionOptions, ViewOptions
from dynfolio.data.options import DataOptions
from dynfolio.files.schema import (
    Bounds,
    CostRates,
    Integer,
    Many,
    Mix,
    Money,
    Number,
    PerAsset,
    Section,
    Setting,
    Start,
    Text,
    one_of,
)
from dynfolio.methods.registry import DEFAULT_METHOD
from dynfolio.spec.design import EXHIBITS, OVERVIEWS
from dynfolio.study.config.method_keys import MethodName, OwnMethods, Settings

KINDS = ("experiments", "backtests", "households")  # the keys that hold named sections


def _experiment_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name):
        raise InputError(
            f"the name {name!r} is part of file names, so it takes up to 60 letters, digits, "
            "_ and -: put other text under title"
        )
    if name.lower() in OVERVIEWS:
        raise InputError(f"the name {name!r} is taken by a part of every report")
    return name


def _between(name: str, least: int, most: int) -> GetPydanticSchema:
    """For a whole number with limits, which an editor then knows too."""
    check = AfterValidator(lambda value: checks.integer(name, value, least, most))
    return GetPydanticSchema(
        check.__get_pydantic_core_schema__,
        lambda core, inner: {**inner(core), "minimum": least, "maximum": most},
    )


class ViewsSection(ViewOptions):
    """A view to lay over a model, and how to read it."""

    file: Text = Field(description="The table of expected returns.")


def _views(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


Views = Annotated[
    ViewsSection | None,
    BeforeValidator(_views, json_schema_input_type=str | ViewsSection | None),
    Field(description="A file of views, which replace some assets' long-run means."),
]


class AssumptionsSection(AssumptionOptions):
    """A model to be made from expected returns, volatilities and correlations."""

    assumptions: Text = Field(description="The file of expected returns.")
    correlations: Text | None = Field(None, description="A file of correlations.")
    covariance: Text | None = Field(None, description="A file of covariances.")
    views: Views = None


class ViewedSection(Section):
    """A model that exists, under a view."""

    model: Text = Field(description="`paper`, or a model file.")
    views: Views


class DataSection(DataOptions):
    """A model to be fitted to data."""

    data: Many[Text] = Field(description="The files, which are joined by date.")
    shrink: Many[bool] | None = Field(None, description="Shrink the slopes. A list sweeps it.")
    debias: Many[bool] | None = Field(None, description="Remove their bias, likewise.")
    views: Views = None


NamedModel = str | DataSection | AssumptionsSection | ViewedSection
_MODEL_SECTIONS: dict[str, type[Section]] = {
    "data": DataSection,
    "assumptions": AssumptionsSection,
    "model": ViewedSection,
}


def _model(value: object) -> object:
    if isinstance(value, Mapping):
        kinds = [key for key in _MODEL_SECTIONS if key in value]
        if len(kinds) > 1 or (not kinds and "views" in value):
            raise InputError("takes one of `data:`, `assumptions:` and `model:`, with any `views:`")
        if not kinds and (near := get_close_matches("assumptions", list(map(str, value)), n=1)):
            raise unknown("key", near[0], _MODEL_SECTIONS)
        return _MODEL_SECTIONS[kinds[0] if kinds else "data"].model_validate(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(
            "must be one built-in name, one model file, `data:` with a window, or `assumptions:`"
        )
    return value.strip()


ModelEntry = Annotated[Any, BeforeValidator(_model, json_schema_input_type=NamedModel)]
Runs = Annotated[Integer, _between("runs", 1, limits.RUNS)]
PathCount = Annotated[Integer, _between("n_paths", 2, limits.PATHS)]


class ConstraintsSection(Section):
    lower: Bounds = Field(
        default=[0.0], description="The least weight: one, one for each asset, or some by name."
    )
    upper: Bounds | None = Field(default=None, description="The most weight, likewise.")
    max_total: Number = Field(default=1.0, description="The cap on the weights' sum.")

    min_total: Number | None = Field(default=None, description="The least that they may sum to.")
    fully_invested: bool = Field(default=False, description="Hold no cash.")
    groups: dict[Text, Many[Text]] | None = Field(
        default=None, description="Names that the limits can use, each with its assets."
    )
    limits: Many[Text] | None = Field(
        default=None, description="Such as `A + B <= 30%`, `20% <= A <= 50%` or `cash = 0`."
    )

    def built(self) -> Constraints:
        return Constraints(**dict(self))


class Inherited(Section):
    """What the top of the file gives every experiment, unless it has its own."""

    model: ModelEntry | None = Field(
        None, description="`paper`, a model file, data to fit, or assumptions."
    )
    runs: Runs | None = Field(None, description="Independent sets of paths.")
    n_paths: Many[PathCount] | None = Field(None, description="Paths in each run.")
    constraints: ConstraintsSection | None = Field(None, description="Long only by default.")


class ExperimentSection(Inherited):
    """The product of its lists."""

    title: Text | None = None
    description: Text | None = None
    exhibit: Annotated[str, one_of("exhibit", EXHIBITS)] = Field(
        "sweep", description="The kind of table and figure."
    )
    gamma: Many[Number] = Field(description="Relative risk aversion.")
    horizon: Many[Integer] = Field(description="In the model's periods.")
    multiplier: Many[Number] = Field([1.0], description="Scales the normal shocks.")
    initial_state: Many[Start] = Field(
        [DEFAULT_START],
        description="`mean`, a long-run quantile such as `q25`, or numbers in order or by name.",
    )
    strategy: Many[Annotated[str, one_of("strategy", STRATEGIES)]] = Field([DYNAMIC])
    discount: Many[Setting] | None = Field(
        None,
        description="A factor per year, for an investor who spends; `none` for one who does not.",
    )
    eis: Many[Setting] | None = Field(
        None, description="The elasticity of intertemporal substitution; `none` is 1 / gamma."
    )
    bequest: Many[Number] | None = Field(
        None, description="Periods of spending that final wealth counts as; 1 by default."
    )
    costs: Many[CostRates] | None = Field(
        None,
        description="Each is a rate for all assets, one per asset in order or by name, or `none`.",
    )
    holdings: Many[PerAsset] | None = Field(
        None, description="Shares of wealth at the start, with costs; all cash by default."
    )
    sell_at_horizon: bool | None = Field(None, description="Pay to sell everything at the end.")
    methods: Many[MethodName] = Field([DEFAULT_METHOD], description="The benchmark is added.")
    settings: Settings = Field({}, description="By method: a value or a list for each setting.")

    @field_serializer("initial_state")
    def _starts_as_written(self, labels: list[str]) -> list[str | dict[str, float]]:
        return [_named_start(label) if "=" in label else label for label in labels]


def _named_start(label: str) -> dict[str, float]:
    return {name: float(number) for name, number in named_values(label).items()}


class BacktestSection(Section):
    """A back-test for each entry in the product of its lists."""

    title: Text | None = None
    description: Text | None = None
    model: ModelEntry | None = Field(None, description="The data; by default the study's.")
    gamma: Many[Number] = Field(description="The risk aversions to test.")
    horizon: Many[Integer] = Field(description="How far ahead each decision looks, in periods.")
    costs: Many[CostRates] = Field([None], description="As in an experiment.")
    shrink: Many[bool] | None = Field(None, description="By default, as the model has it.")
    debias: Many[bool] | None = Field(None, description="Likewise.")
    train: Many[Integer | None] = Field([None], description="Periods in the first fit.")
    rolling: Many[bool] = Field([False], description="Fit on only the last `train` periods.")
    holdings: PerAsset | None = Field(None, description="Shares of wealth at the start.")
    benchmark: Mix | None = Field(None, description="A fixed mix to beat, such as 60/40.")
    constraints: ConstraintsSection | None = Field(None, description="By default the study's.")
    method: MethodName = DEFAULT_METHOD
    n_paths: PathCount | None = Field(None, description="For each solve; by default the method's.")


class HouseholdSection(Section):
    """A plan for each entry in the product of its lists, which replace the household's values."""

    title: Text | None = None
    description: Text | None = None
    household: Many[Text] = Field(description="The household's file, or several.")
    model: ModelEntry | None = Field(
        None, description="By default the household's, then the study's, and then `us`."
    )
    constraints: ConstraintsSection | None = Field(None, description="Likewise.")
    retirement_age: Many[Number] | None = None
    wealth: Many[Money] | None = None
    spend_from_age: Many[Number] | None = None
    until_age: Many[Number] | None = None
    reserve_rate: Many[Number] | None = None
    gamma: Many[Number] | None = None
    discount: Many[Number] | None = None
    eis: Many[Setting] | None = None
    bequest: Many[Number] | None = None
    inflation: Many[Number] | None = None


Name = Annotated[Text, AfterValidator(_experiment_name)]


class StudyFile(Inherited):
    """A dynfolio study."""

    format_version: Integer = 1
    title: Text | None = None
    seed: Annotated[Integer, _between("seed", 0, limits.SEED)] = 0
    batch_size: Runs | None = Field(None, description="Runs in one job.")
    benchmark_paths: PathCount = Field(2**16, description="For a benchmark that COS cannot give.")
    store_paths_up_to: Integer = Field(2**15, description="Larger sets of paths are not kept.")
    own_methods: OwnMethods | None = Field(None, description="By name: FILE.py:NAME.")
    experiments: dict[Name, ExperimentSection]
    backtests: dict[Name, BacktestSection] | None = None
    households: dict[Name, HouseholdSection] | None = None
    build: Many[Text] | None = Field(None, description="Which of those to run; by default all.")
