"""The keys of a study file, and how several files and the command line combine into one."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from dynfolio.core import checks, limits
from dynfolio.core.errors import InputError
from dynfolio.core.problem import DYNAMIC, STRATEGIES
from dynfolio.core.starts import DEFAULT_START
from dynfolio.data.options import DataOptions
from dynfolio.files.atomic import PathLike
from dynfolio.files.schema import (
    Integer,
    Many,
    Number,
    Section,
    Text,
    as_list,
    one_of,
    parse,
    parse_setting,
    parse_start,
)
from dynfolio.files.versions import check_version
from dynfolio.files.yaml_file import read_yaml
from dynfolio.methods.registry import DEFAULT_METHOD, METHODS
from dynfolio.study.design import EXHIBITS, OVERVIEWS

_COMMAND_LINE = "--config"


def _experiment_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name):
        raise InputError(
            f"the name {name!r} is part of file names, so it takes up to 60 letters, digits, "
            "_ and -: put other text under title"
        )
    if name.lower() in OVERVIEWS:
        raise InputError(f"the name {name!r} is taken by a part of every report")
    return name


def _between(name: str, least: int, most: int) -> AfterValidator:
    return AfterValidator(lambda value: checks.integer(name, value, least, most))


class DataSection(DataOptions):
    data: Many[Text]


def _model(value: object) -> object:
    if isinstance(value, Mapping):
        return DataSection.model_validate(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError("must be one built-in name, one model file, or `data:` with a window")
    return value.strip()


MethodName = Annotated[str, one_of("method", METHODS)]
ModelEntry = Annotated[Any, BeforeValidator(_model)]
Runs = Annotated[Integer, _between("runs", 1, limits.RUNS)]
PathCount = Annotated[Integer, _between("n_paths", 2, limits.PATHS)]
Setting = Annotated[Any, BeforeValidator(parse_setting)]


class ConstraintsSection(Section):
    lower: Many[Number] = Field(default=[0.0])
    upper: Many[Number] | None = None
    max_total: Number = 1.0


class Inherited(Section):
    """What the top of the file gives every experiment, unless it has its own."""

    model: ModelEntry | None = None
    runs: Runs | None = None
    n_paths: Many[PathCount] | None = None
    constraints: ConstraintsSection | None = None


class ExperimentSection(Inherited):
    title: Text | None = None
    description: Text | None = None
    exhibit: Annotated[str, one_of("exhibit", EXHIBITS)] = "sweep"
    gamma: Many[Number]
    horizon: Many[Integer]
    multiplier: Many[Number] = Field([1.0])
    initial_state: Many[Annotated[str, BeforeValidator(parse_start)]] = Field([DEFAULT_START])
    strategy: Many[Annotated[str, one_of("strategy", STRATEGIES)]] = Field([DYNAMIC])
    methods: Many[MethodName] = Field([DEFAULT_METHOD])
    settings: dict[MethodName, dict[str, Many[Setting]]] = Field({})


class StudyFile(Inherited):
    format_version: Integer = 1
    title: Text | None = None
    seed: Annotated[Integer, _between("seed", 0, limits.SEED)] = 0
    batch_size: Runs | None = None
    benchmark_paths: PathCount = 2**16
    store_paths_up_to: Integer = 2**15
    experiments: dict[Annotated[Text, AfterValidator(_experiment_name)], ExperimentSection]
    build: Many[Text] | None = None


class Layer(NamedTuple):
    source: str
    content: Mapping[str, Any]


def read_layers(files: Sequence[PathLike], overrides: Mapping[str, Any]) -> list[Layer]:
    """Files in order, then any that `study=FILE` names, then the other overrides."""
    rest = dict(overrides)
    paths = [Path(file) for file in [*files, *map(str, as_list(rest.pop("study", [])))]]
    layers = [Layer(str(path), read_yaml(path)) for path in paths]
    return [*layers, Layer(_COMMAND_LINE, rest)] if rest else layers


def combine(layers: Sequence[Layer]) -> StudyFile:
    """Later keys replace earlier ones, and experiments of one name merge key by key.

    A layer that adds experiments and has no `build` builds its own. Each layer is checked as it
    is added, so that a fault is blamed on the file that has it.
    """
    merged: dict[str, Any] = {"experiments": {}}
    for source, content in layers:
        check_version("study", content.get("format_version", 1), source)
        known, given = merged["experiments"], content.get("experiments", {})
        if isinstance(given, Mapping):
            if any(name not in known for name in given):
                merged.update(build=list(given), title=None)
            given = known | {
                name: {**known.get(name, {}), **keys} if isinstance(keys, Mapping) else keys
                for name, keys in given.items()
            }
        merged = {**merged, **content, "experiments": given}
        study = parse(StudyFile, merged, source)
    return study
