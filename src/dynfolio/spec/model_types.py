"""What the key `model` may hold."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from dynfolio.core.errors import InputError, unknown
from dynfolio.data.assumptions.options import AssumptionOptions, ViewOptions
from dynfolio.data.options import DataOptions
from dynfolio.data.scenarios.options import ScenarioOptions
from dynfolio.files.schema import Many, Number, Section, Text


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


class ScenariosSection(ScenarioOptions):
    """A market that is a set of scenarios."""

    scenarios: Text = Field(description="A file, or a folder with a file for each series.")


class BootstrapSection(DataOptions):
    """A market that resamples a history."""

    bootstrap: Many[Text] = Field(description="The files, which are joined by date.")
    block_years: Number = Field(5.0, description="The mean length of a block.")


class SimulatorSection(Section):
    """A market that is code of your own."""

    simulator: Text = Field(
        description="FILE.py:NAME, of a Simulator or a function that returns one."
    )
    files: Many[Text] = Field([], description="Other files that it reads.")


class WindowsSection(DataOptions):
    """Each actual window of a history, to test a policy on."""

    history: Many[Text] = Field(description="The files, which are joined by date.")


MarketSection = ScenariosSection | BootstrapSection | SimulatorSection
NamedModel = str | DataSection | AssumptionsSection | ViewedSection | MarketSection
_MARKET_SECTIONS: dict[str, type[Section]] = {
    "scenarios": ScenariosSection,
    "bootstrap": BootstrapSection,
    "simulator": SimulatorSection,
}
_MODEL_SECTIONS: dict[str, type[Section]] = {
    "data": DataSection,
    "assumptions": AssumptionsSection,
    "model": ViewedSection,
}


def _model(value: object) -> object:
    if isinstance(value, Mapping):
        for key in _MARKET_SECTIONS.keys() & value.keys():
            return _MARKET_SECTIONS[key].model_validate(value)
        kinds = [key for key in _MODEL_SECTIONS if key in value]
        if len(kinds) > 1 or (not kinds and "views" in value):
            raise InputError("takes one of `data:`, `assumptions:` and `model:`, with any `views:`")
        for meant in () if kinds else ("assumptions", *_MARKET_SECTIONS):
            for near in get_close_matches(meant, list(map(str, value)), n=1, cutoff=0.7):
                raise unknown("key", near, [*_MODEL_SECTIONS, *_MARKET_SECTIONS])
        return _MODEL_SECTIONS[kinds[0] if kinds else "data"].model_validate(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(
            "must be one built-in name, one model file, `data:` with a window, or `assumptions:`; "
            "or `scenarios:`, `bootstrap:` or `simulator:`"
        )
    return value.strip()


ModelEntry = Annotated[Any, BeforeValidator(_model, json_schema_input_type=NamedModel)]


def _tested(value: object) -> object:
    is_history = isinstance(value, Mapping) and "history" in value
    return WindowsSection.model_validate(value) if is_history else _model(value)


OtherMarkets = Many[
    Annotated[Any, BeforeValidator(_tested, json_schema_input_type=NamedModel | WindowsSection)]
]
