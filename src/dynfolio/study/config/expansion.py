"""From a study file to a `Study`, with every cell checked before any job runs."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.core.market.model import Model
from dynfolio.files.atomic import PathLike
from dynfolio.files.released import ANY_NAME, RELEASED, Outline
from dynfolio.files.versions import version_for
from dynfolio.numerics.simulation import DEFAULT_PATHS
from dynfolio.study.config.backtest_sweeps import backtest_sweep
from dynfolio.study.config.experiments import expand_experiment
from dynfolio.study.config.models import named_models, outside_aliases
from dynfolio.study.config.study_file import (
    BacktestSection,
    ConstraintsSection,
    ExperimentSection,
    StudyFile,
    combine,
    read_layers,
)
from dynfolio.study.planning.design import DataModel, Study

# The keys that a section takes from the top of the file, and their values if that has none.
_DEFAULTS = {
    "model": "paper",
    "runs": 10,
    "n_paths": [DEFAULT_PATHS],
    "constraints": ConstraintsSection(),
}
_INHERITED_BY_BACKTESTS = ("model", "constraints")
_ALWAYS_RESOLVED = RELEASED[2].study  # later keys are written only where they are set

Heir = TypeVar("Heir", ExperimentSection, BacktestSection)


def load_study(files: Sequence[PathLike], overrides: Mapping[str, Any] | None = None) -> Study:
    """The study that these files describe, the later ones and then `overrides` taking priority."""
    layers = read_layers(files, overrides or {})
    whole = combine(layers)
    sources = [layer.source for layer in layers]
    folders = [Path(source).parent for source in reversed(sources) if Path(source).is_file()]
    users_own = sources[1:] or sources  # the first of several is the workflow's config
    with blaming(", ".join(users_own)):
        return _expanded(whole, folders)


def _expanded(whole: StudyFile, folders: list[Path]) -> Study:
    # Sections that are not built count too, so that `build` changes no file's name.
    sections: list[Any] = [whole, *whole.experiments.values(), *(whole.backtests or {}).values()]
    aliases = outside_aliases([section.model for section in sections if section.model], folders)
    built = _part_to_build(whole)

    histories: dict[str, DataModel] = {}
    sweeps = []
    for name, backtest in (built.backtests or {}).items():
        with blaming(f"backtests.{name}"):
            sweeps.append(backtest_sweep(name, backtest, built.seed, folders, histories, aliases))

    models: dict[str, Model | DataModel] = {}
    experiments = []
    for name, section in built.experiments.items():
        assert section.model
        with blaming(f"experiments.{name}"):
            own_models = named_models(section.model, folders, aliases)
            experiments.append(expand_experiment(name, section, own_models))
        models |= own_models

    return Study(
        title=built.title or "A dynfolio study",
        seed=built.seed,
        batch_size=built.batch_size,
        benchmark_paths=built.benchmark_paths,
        store_paths_up_to=built.store_paths_up_to,
        models=models,
        experiments=tuple(experiments),
        resolved=_resolved(built),
        histories=histories,
        backtests=tuple(sweeps),
    )


def _part_to_build(whole: StudyFile) -> StudyFile:
    """The file with only the sections that `build` names, each with all that it inherits."""
    all_backtests = whole.backtests or {}
    names = _names_to_build(whole.build, [*whole.experiments, *all_backtests])
    experiments = {}
    backtests = {}
    for name in names:
        if name in all_backtests:
            backtests[name] = _inheriting(all_backtests[name], whole, _INHERITED_BY_BACKTESTS)
        else:
            experiments[name] = _inheriting(whole.experiments[name], whole, _DEFAULTS)
    chosen = {"experiments": experiments, "backtests": backtests or None, "build": names}
    return whole.model_copy(update=chosen)


def _names_to_build(build: list[str] | None, known: list[str]) -> list[str]:
    names = list(dict.fromkeys(known if build is None else build))
    if not names:
        raise InputError("there is no experiment to build")
    if len({name.lower() for name in names}) < len(names):
        raise InputError("build: two experiments' names differ only in case, so their files clash")
    for name in names:
        if known.count(name) > 1:
            raise InputError(f"{name!r} names both an experiment and a back-test: rename one")
        if name not in known:
            raise InputError(f"build: {unknown('experiment', name, known)}")
    return names


def _inheriting(section: Heir, top: StudyFile, keys: Iterable[str]) -> Heir:
    values = {key: getattr(section, key) or getattr(top, key) or _DEFAULTS[key] for key in keys}
    return section.model_copy(update=values)


def _resolved(built: StudyFile) -> dict[str, Any]:
    """The study as plain values, stamped with the oldest version that can read it."""
    options: dict[str, Any] = {"by_alias": True, "exclude": set(_DEFAULTS), "exclude_none": True}
    everything = built.model_dump(**options)
    chosen = built.model_dump(**options, exclude_defaults=True)
    resolved = _without_later_defaults(everything, chosen, _ALWAYS_RESOLVED)
    resolved["format_version"] = version_for(resolved)
    return resolved


def _without_later_defaults(everything: Any, chosen: Any, outline: Outline) -> Any:
    """A new key with a default must change neither the digest nor the version of an old study."""
    if not (isinstance(everything, dict) and isinstance(outline, dict)):
        return everything
    kept = {}
    for key, value in everything.items():
        inner = outline.get(key, outline.get(ANY_NAME))
        if inner is not None or key in chosen:
            kept[key] = _without_later_defaults(value, chosen.get(key, {}), inner)
    return kept
