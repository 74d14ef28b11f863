"""How several study files and the command line combine into one study."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dynfolio.core.errors import DynfolioWarning
from dynfolio.files.atomic import PathLike
from dynfolio.files.schema import as_list
from dynfolio.files.versions import check_version
from dynfolio.files.yaml_file import read_yaml
from dynfolio.spec.key import STUDY
from dynfolio.spec.keys import KINDS
from dynfolio.spec.reading import Values, read_keys

_COMMAND_LINE = "--config"


class Layer(NamedTuple):
    """One of the files that make up a study, or the command line's overrides."""

    source: str
    content: Mapping[str, Any]


def read_layers(files: Sequence[PathLike], overrides: Mapping[str, Any]) -> list[Layer]:
    """Files in order, then any that `study=FILE` names, then the other overrides."""
    rest = dict(overrides)
    named = [str(file) for file in as_list(rest.pop("study", []))]
    layers = [Layer(str(Path(file)), read_yaml(Path(file))) for file in [*files, *named]]
    if rest:
        layers.append(Layer(_COMMAND_LINE, rest))
    return layers


def combine(layers: Sequence[Layer]) -> tuple[Values, list[str]]:
    """The study's values and its faults, each of which is blamed on the layer that brought it.

    Later keys replace earlier ones, and experiments of one name merge key by key. A layer that adds
    experiments, back-tests or households and has no `build` builds its own.
    """
    merged: dict[str, Any] = {"experiments": {}}
    homes: dict[str, str] = {}  # the layer that first had each experiment
    sources: dict[str, str] = {}  # and each fault
    for layer in layers:
        check_version("study", layer.content.get("format_version", 1), layer.source)
        merged = _laid_over(merged, layer.content)
        values, faults = read_keys(merged, STUDY)
        sources = dict.fromkeys(faults, layer.source) | sources
        if not sources:
            _tell_inheritance(layer, merged, homes)
            homes = dict.fromkeys(merged["experiments"] or {}, layer.source) | homes
    return values, [f"{source}: {fault}" for fault, source in sources.items()]


def _laid_over(earlier: dict[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    kinds = [kind for kind in KINDS if isinstance(later.get(kind), Mapping)]
    known = {kind: _mapping(earlier.get(kind)) for kind in kinds}
    merged = dict(earlier)
    if any(later[kind].keys() - known[kind].keys() for kind in kinds):
        merged["build"] = [name for kind in kinds for name in later[kind]]
        merged["title"] = None
    merged |= later
    if all(isinstance(each.get("own_methods"), Mapping) for each in (earlier, later)):
        merged["own_methods"] = {**earlier["own_methods"], **later["own_methods"]}
    for kind in kinds:
        merged[kind] = _merged_sections(known[kind], later[kind])
    return merged


def _merged_sections(known: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(known)
    for name, keys in given.items():
        merged[name] = {**_mapping(known.get(name)), **keys} if isinstance(keys, Mapping) else keys
    return merged


def _mapping(value: object) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}


def _tell_inheritance(layer: Layer, merged: Mapping[str, Any], homes: Mapping[str, str]) -> None:
    """A user who takes an experiment's name by chance must learn what came with it."""
    given = _mapping(layer.content.get("experiments"))
    inherits_build = "build" not in layer.content and merged.get("build") not in (None, list(given))
    for name in given:
        if name not in homes:
            continue
        keys = merged["experiments"][name]
        inherited = [_in_brief(key, keys[key]) for key in keys if key not in given[name]]
        if inherits_build:
            inherited.append(_in_brief("build", merged["build"]))
        if inherited:
            message = (
                f"{layer.source}: the experiment {name} is also in {homes[name]}, and inherits "
                f"from it: {'; '.join(inherited)}. To start afresh, rename it or pass "
                "--replace-workflow-config"
            )
            warnings.warn(message, DynfolioWarning, stacklevel=2)


def _in_brief(key: str, value: object) -> str:
    if key in ("title", "description"):
        return key
    return f"{key} {value}".replace("'", "")
