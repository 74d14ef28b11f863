"""A mandate file: one investor's problem, in the keys of a study file."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field, WithJsonSchema

from dynfolio.core.errors import DynfolioWarning, InputError, blaming
from dynfolio.core.investor.problem import STRATEGIES
from dynfolio.core.market.model import Model
from dynfolio.core.money import parse_money
from dynfolio.entrants.names import NAMES
from dynfolio.estimation.provenance import NO_VIEWS
from dynfolio.files.schema import (
    CostRates,
    Integer,
    Mix,
    Money,
    Number,
    PerAsset,
    Section,
    Setting,
    Start,
    Text,
    Treat,
    one_of,
    parse,
)
from dynfolio.files.versions import check_version
from dynfolio.files.yaml_file import read_yaml
from dynfolio.spec.design import DataModel
from dynfolio.study.config.method_keys import MethodName, OwnMethods, Settings, own_names
from dynfolio.study.config.models import files_of, named_models
from dynfolio.study.config.own_methods import as_one_list
from dynfolio.study.config.study_file import (
    AssumptionsSection,
    ConstraintsSection,
    DataSection,
    ModelEntry,
    PathCount,
)

# Keys that show a file to be of another kind, with what to do about it.
_OTHER_KINDS = {
    "experiments": "a study file: run it with `dynfolio run --configfile`",
    "backtests": "a study file: run it with `dynfolio run --configfile`",
    "households": "a study file: run it with `dynfolio run --configfile`",
    "until_age": "a household: give it to `dynfolio plan`",
    "return_intercept": "a model file: give it after --model",
}
_MODEL_KEYS = {
    field.alias or name
    for section in (DataSection, AssumptionsSection)
    for name, field in section.model_fields.items()
}


def _only(value: object) -> object:
    """A study file would sweep a list, but a mandate states one problem."""
    if not isinstance(value, list):
        return value
    if len(value) != 1:
        raise InputError("takes one value: to sweep several, use a study file")
    return value[0]


def _unnested(value: object) -> object:
    """A list here has a number for each asset or state. A study file may wrap that in another."""
    is_wrapped = isinstance(value, list) and any(isinstance(part, list | dict) for part in value)
    return _only(value) if is_wrapped or (isinstance(value, list) and len(value) == 1) else value


def _file_or_amounts(value: object) -> str | dict[str, float]:
    if isinstance(value, str):
        return value.strip()
    if not isinstance(value, Mapping):
        raise InputError("must be a file's name, or `name: amount` lines")
    amounts = {}
    for name, amount in value.items():
        with blaming(name):
            amounts[str(name)] = parse_money(amount)
    return amounts


Holdings = Annotated[
    Any, BeforeValidator(_file_or_amounts), WithJsonSchema({"type": ["string", "object"]})
]
Item = TypeVar("Item")
One = Annotated[Item, BeforeValidator(_only)]
OneSet = Annotated[Item, BeforeValidator(_unnested)]


class Mandate(Section):
    """A dynfolio mandate. Flags override its keys, and may supply any that it leaves out."""

    format_version: Integer = 1
    title: Text | None = None
    description: Text | None = None
    model: ModelEntry | None = Field(None, description="As in a study file.")
    gamma: One[Number] | None = Field(None, description="Relative risk aversion.")
    horizon: One[Integer] | None = Field(None, description="In the model's periods.")
    multiplier: One[Number] | None = Field(None, description="Scales the normal shocks.")
    initial_state: OneSet[Start] | None = Field(
        None,
        description="`mean`, a long-run quantile such as `q25`, or numbers in order or by name.",
    )
    strategy: One[Annotated[str, one_of("strategy", STRATEGIES)]] | None = None
    constraints: ConstraintsSection | None = Field(None, description="Long only by default.")
    discount: One[Setting] = Field(None, description="A factor per year, for one who spends.")
    eis: One[Setting] = Field(None, description="The elasticity of intertemporal substitution.")
    bequest: One[Number] | None = Field(
        None, description="Periods of spending that final wealth counts as; 1 by default."
    )
    costs: OneSet[CostRates] = Field(
        None, description="A rate for all assets, or one per asset in order or by name."
    )
    holdings: OneSet[PerAsset] | None = Field(
        None, description="Shares of wealth today, with costs; all cash by default."
    )
    portfolio: Holdings | None = Field(
        None, description="What is held in money: a file, or amounts by name."
    )
    treat: Treat | None = Field(None, description="For each symbol, the asset that it counts as.")
    deposit: One[Money] | None = Field(None, description="Money paid into the portfolio today.")
    withdraw: One[Money] | None = Field(None, description="Money taken out of it today.")
    sell_at_horizon: bool | None = Field(None, description="Pay to sell everything at the end.")
    own_methods: OwnMethods | None = Field(None, description="By name: FILE.py:NAME.")
    method: One[MethodName] | None = Field(None, description="sgbm-tilt by default.")
    methods: One[MethodName] | None = Field(None, description="Another name for `method`.")
    settings: Settings | None = Field(None, description="By method: a value for each setting.")
    n_paths: One[PathCount] | None = Field(None, description="Paths to fit on.")
    seed: Integer | None = Field(None, description="Seeds all paths.")
    benchmark: Mix | None = Field(None, description="For a back-test: a fixed mix to beat.")
    train: One[Integer] | None = Field(None, description="For a back-test: its first periods.")
    rolling: One[bool] | None = Field(None, description="For a back-test: keep only that many.")


def read_mandate(path: Path) -> dict[str, Any]:
    """The values that a mandate file gives, as `flattened` has them."""
    content = read_yaml(path)
    for key, kind in _OTHER_KINDS.items():
        if key in content:
            raise InputError(f"{path} is no mandate, but {kind}")
    check_version("mandate", content.get("format_version", 1), path)
    check_nesting(content, path)
    mandate = parse(Mandate, content, path, own_names(content))
    values = flattened(mandate)
    if mandate.method and mandate.methods:
        raise InputError(f"{path}: give method or methods, and not both")
    values["method"] = mandate.method or values.pop("methods", None)
    if mandate.settings:
        values["settings"] = _single_settings(mandate.settings, path)
    return {key: value for key, value in values.items() if value is not None}


def flattened(keys: Section) -> dict[str, Any]:
    """The values that were given, with those under `constraints` among the rest, as flags are."""
    values = {key: getattr(keys, key) for key in keys.model_fields_set}
    if constraints := values.pop("constraints", None):
        values |= {key: getattr(constraints, key) for key in constraints.model_fields_set}
    return {key: value for key, value in values.items() if value is not None}


def model_of(entry: Any, mandate: Path) -> tuple[Model, list[str]]:
    """The model that a mandate names, fitted now if it names data; and the files that it reads."""
    try:
        return _made_model(entry, mandate)
    except InputError as error:
        raise InputError(naming_keys(str(error), entry)) from None


def naming_keys(message: str, entry: Any) -> str:
    """Messages about a model name the flags of `fit` and `assume`, which a file has as keys."""
    flags = re.findall(r"(?<!\S)--([a-z-]+)", message)
    keys = [key for flag in flags if (key := flag.replace("-", "_")) in _MODEL_KEYS]
    if not keys or isinstance(entry, str):
        return message
    spelt = " or ".join(f"`{key}:`" for key in dict.fromkeys(keys))
    return f"{message} (in this file, write {spelt} in the model's section)"


def _made_model(entry: Any, mandate: Path) -> tuple[Model, list[str]]:
    with blaming(mandate):
        model = _one_model(entry, mandate)
    files = list(map(str, files_of(entry, [mandate.parent])))
    if isinstance(model, Model):
        return model, files
    from dynfolio.estimation.fitting import fit  # slow to import
    from dynfolio.study.jobs.fitting import under_views

    return under_views(fit(list(model.files), **model.options), model), files


def data_of(entry: Any, mandate: Path, typed: list[Path]) -> tuple[list[Path], dict[str, Any]]:
    """The files for a back-test, which are the `typed` ones if there are any, and its options."""
    if getattr(entry, "views", None):
        raise InputError(f"{mandate}: {NO_VIEWS}: test a copy of the mandate without `views:`")
    if isinstance(entry, DataSection):
        if typed:
            entry = entry.model_copy(update={"data": [str(file.absolute()) for file in typed]})
        with blaming(mandate):
            data = _one_model(entry, mandate)
        assert isinstance(data, DataModel)
        return typed or list(map(Path, data.files)), dict(data.options)
    if not typed:
        raise InputError(
            f"a back-test refits as it goes, so it needs data: give the files after {mandate}, or "
            "give its model as `data:` with a window"
        )
    if entry:
        message = f"a back-test fits its own models, so the one in {mandate} is not used"
        warnings.warn(message, DynfolioWarning, stacklevel=2)
    return typed, {}


def _one_model(entry: Any, mandate: Path) -> Model | DataModel:
    first, *others = named_models(entry, [mandate.parent]).values()
    if others:
        raise InputError("model: shrink and debias take one value: to sweep them, use a study file")
    return first


def check_nesting(content: Mapping[str, Any], path: Path) -> None:
    """The flags are flat and so are most keys, so these are easily put at the wrong depth."""
    for key in content:
        if key in ConstraintsSection.model_fields:
            raise InputError(f"{path}: {key} belongs under `constraints:`, indented")
    if "spending" in content:
        raise InputError(f"{path}: spending is set by the keys discount, eis and bequest")


def _single_settings(settings: Mapping[str, Mapping[str, Any]], path: Path) -> dict[str, Any]:
    single: dict[str, Any] = {}
    for method, lists in settings.items():
        single[method] = {}
        for name, values in lists.items():
            with blaming(f"{path}: settings.{method}.{name}"):
                if len(values) > 1 and method not in NAMES:
                    raise InputError(
                        f"takes one value: for a list, write {as_one_list(name, values)}"
                    )
                single[method][name] = _only(values)
    return single
