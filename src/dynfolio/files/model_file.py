"""Model files: YAML in the layout that docs/formats.md describes."""

from pathlib import Path
from typing import Any, Self

import yaml
from pydantic import Field, model_validator

from dynfolio.core.errors import InputError, blaming
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.schema import Integer, Many, Number, OrByName, Section, Text, parse
from dynfolio.files.versions import check_version, version_for
from dynfolio.files.yaml_file import read_yaml
from dynfolio.market.model import Model
from dynfolio.market.volatility import DEFAULT_LIMITS

US = "us"  # the built-in model that a household plans on by default
BUILT_IN = {file.stem: file for file in sorted(Path(__file__).parents[1].glob("models/*.yaml"))}

Vector = OrByName[Number]
Matrix = OrByName[Vector]


class JumpsSection(Section):
    per_year: Number = Field(description="The expected number of jumps in a year.")
    mean: Vector = Field(description="Of a jump: the returns, then the states.")
    covariance: Matrix = Field(description="Of a jump, in the same order.")


class CashSection(Section):
    slope: Vector | None = Field(None, description="On each state as a period begins.")
    next_slope: Vector | None = Field(None, description="On each state as it ends.")


class VolatilitySection(Section):
    slope: Matrix = Field(
        description="Of each shock's log scale: a row for each asset and then each state, and a "
        "column for each state."
    )
    centre: Vector = Field(description="The states at which `covariance` holds.")
    limits: Many[Number] = Field(
        list(DEFAULT_LIMITS), description="The least and the most that a shock is multiplied by."
    )


class ModelFile(Section):
    """A dynfolio model: a vector autoregression of log excess returns and states."""

    format_version: Integer = 1
    periods_per_year: Number = Field(description="4 for a quarterly model.")
    risk_free_rate: Number = Field(description="Annualised, such as 0.06 or 6%.")
    assets: Many[Text] = Field(description="The names of the risky assets.")
    states: Many[Text] = Field(
        [], description="The names of the predictors. With none, returns are independent."
    )
    return_intercept: Vector = Field(
        description="Each asset's mean log excess return in one period, when every state is 0."
    )
    return_slope: Matrix = Field(
        [], description="A row for each asset, and a column for each state."
    )
    state_intercept: Vector = Field([], description="One for each state.")
    state_slope: Matrix = Field([], description="A row and a column for each state.")
    covariance: Matrix = Field(description="Of the shocks: the returns, then the states.")
    jumps: JumpsSection | None = Field(None, description="Normal jumps, which are not compensated.")
    cash: CashSection | None = Field(None, description="How cash's log return moves with states.")
    volatility: VolatilitySection | None = Field(
        None, description="How the size of the shocks moves with the states."
    )
    initial_state: Vector | None = Field(
        None, description="The default start. Without it, that is the long-run mean."
    )
    source: dict[str, Any] | None = Field(None, description="Where a fitted model came from.")

    @model_validator(mode="after")
    def _states_come_with_their_law(self) -> Self:
        for key in ("return_slope", "state_intercept", "state_slope"):
            if self.states and key not in self.model_fields_set:
                raise InputError(f"{key}: is missing")
            if not self.states and any(part != [] for part in getattr(self, key)):
                raise InputError(f"states: is missing or empty, but {key} has values for some")
        return self


def load_model(name_or_file: PathLike) -> Model:
    """Read a built-in model, or the one in a model file.

    Parameters
    ----------
    name_or_file
        "paper", "us", or a YAML file in the layout that docs/formats.md describes.

    Returns
    -------
    Model
        Its `origin` says which name or file it came from.

    Examples
    --------
    >>> import dynfolio
    >>> model = dynfolio.load_model("paper")
    >>> model.assets, model.states
    (('stocks',), ('log_dividend_yield',))
    """
    name = name_or_file.lower() if isinstance(name_or_file, str) else ""
    path = BUILT_IN.get(name, Path(name_or_file))
    if not path.exists():
        raise InputError(
            f"no file {path}, nor a built-in model of that name ({', '.join(BUILT_IN)})"
        )
    content = read_yaml(path)
    check_version("model", content.get("format_version", 1), path)
    plain = parse(ModelFile, content, path).model_dump(exclude={"format_version"})
    if len(plain["assets"]) == 1 and _is_flat(content.get("return_slope")):
        plain["return_slope"] = _as_one_row(plain["return_slope"])
    plain["read_from"] = name if name in BUILT_IN else str(path)
    with blaming(path):
        return Model.from_dict(plain)


def _is_flat(typed: object) -> bool:
    """Whether it is a list of numbers. One asset's row of slopes needs no outer list."""
    return isinstance(typed, list) and all(isinstance(entry, str) for entry in typed)


def _as_one_row(rows: list[list[float]]) -> list[list[float]]:
    return [[row[0] for row in rows]]


def save_model(model: Model, path: PathLike) -> None:
    """Write a model file, which `load_model` reads back as an equal model.

    Parameters
    ----------
    model
        The market to store.
    path
        The YAML file. One that exists is replaced, but only if the write finishes.
    """
    plain = model.to_dict()
    content = {"format_version": version_for(plain), **plain}
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(path, text)
