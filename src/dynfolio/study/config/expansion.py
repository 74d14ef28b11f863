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
from dynfolio.spec.design import DataModel, Study
from dynfolio.study.config.backtest_sweeps import backtest_sweep
from dynfolio.study.config.experiments import expand_experiment
from dynfolio.study.config.layers import combine, read_layers
from dynfolio.study.config.models import named_models, outside_aliases
from dynfolio.study.config.own_methods import own_code
from dynfolio.study.config.study_file import (
    BacktestSection,
    ConstraintsSection,
    ExperimentSection,
    StudyFile,
)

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
        names_model = any("model" in layer.content for layer in layers[1:] or layers)
        return _expanded(whole, folders, names_model)


def _expanded(whole: StudyFile, folders: list[Path], names_model: bool) -> Study:
    """`names_model` is whether the model at the top is the user's, and not the workflow's."""
    # Sections that are not built count too, so that `build` changes no file's name.
    sections: list[Any] = [whole, *(section for _, section in _sections(whole))]
    aliases = outside_aliases([section.model for section in sections if section.model], folders)
    built = _part_to_build(whole)

    own = own_code(built.own_methods or {}, folders)

    histories: dict[str, DataModel] = {}
    sweeps = []
    for name, backtest in (built.backtests or {}).items():
        with blaming(f"backtests.{name}"):
            code = own.get(backtest.method)
            sweep = backtest_sweep(name, backtest, built.seed, folders, histories, aliases, code)
        sweeps.append(sweep)

    models: dict[str, Model | DataModel] = {}
    experiments = []
    for name, section in built.experiments.items():
        assert section.model
        with blaming(f"experiments.{name}"):
            its_models = named_models(section.model, folders, aliases)
            experiments.append(expand_experiment(name, section, its_models, own))
        models |= its_models

    households = []
    for name, household in (built.households or {}).items():
        from dynfolio.study.config.household_sweeps import Surroundings, household_sweep  # slow

        model = built.model if names_model else None
        surroundings = Surroundings(model, built.constraints, built.seed, folders, aliases)
        with blaming(f"households.{name}"):
            households.append(household_sweep(name, household, surroundings, models))

    return Study(
        title=built.title or "A dynfolio study",
        seed=built.seed,
        batch_size=built.batch_size,
        benchmark_paths=built.benchmark_paths,
        store_paths_up_to=built.store_paths_up_to,
        models=models,
        experiments=tuple(experiments),
        resolved=_resolved(built, names_model),
        folders=tuple(folders),
        aliases=aliases,
        histories=histories,
        backtests=tuple(sweeps),
        households=tuple(households),
        resources={name: each.resources for name, each in (built.own_methods or {}).items()},
    )


def _sections(whole: StudyFile) -> list[tuple[str, Any]]:
    """Every experiment, back-test and sweep of households, with its name."""
    kinds = whole.experiments, whole.backtests or {}, whole.households or {}
    return [entry for kind in kinds for entry in kind.items()]


def _part_to_build(whole: StudyFile) -> StudyFile:
    """The file with only the sections that `build` names, each with all that it inherits."""
    sections = _sections(whole)
    names = _names_to_build(whole.build, [name for name, _ in sections])
    experiments = {}
    backtests = {}
    households = {}
    for name, section in zip(names, map(dict(sections).get, names), strict=True):
        if isinstance(section, ExperimentSection):
            experiments[name] = _inheriting(section, whole, _DEFAULTS)
        elif isinstance(section, BacktestSection):
            backtests[name] = _inheriting(section, whole, _INHERITED_BY_BACKTESTS)
        else:
            households[name] = section  # its file comes before the top of the study
    used = {method for section in experiments.values() for method in section.methods}
    used |= {section.method for section in backtests.values()}
    own_methods = {name: own for name, own in (whole.own_methods or {}).items() if name in used}
    chosen = {
        "own_methods": own_methods or None,
        "experiments": experiments,
        "backtests": backtests or None,
        "households": households or None,
        "build": names,
    }
    return whole.model_copy(update=chosen)


def _names_to_build(build: list[str] | None, known: list[str]) -> list[str]:
    names = list(dict.fromkeys(known if build is None else build))
    if not names:
        raise InputError("there is no experiment to build")
    if len({name.lower() for name in names}) < len(names):
        raise InputError("build: two experiments' names differ only in case, so their files clash")
    for name in names:
        if known.count(name) > 1:
            raise InputError(
                f"{name!r} names both an experiment and a back-test, or a household: rename one"
            )
        if name not in known:
            raise InputError(f"build: {unknown('experiment', name, known)}")
    return names


def _inheriting(section: Heir, top: StudyFile, keys: Iterable[str]) -> Heir:
    values = {key: getattr(section, key) or getattr(top, key) or _DEFAULTS[key] for key in keys}
    return section.model_copy(update=values)


def _resolved(built: StudyFile, names_model: bool) -> dict[str, Any]:
    """The study as plain values, stamped with the oldest version that can read it."""
    inherited = set(_DEFAULTS)
    if built.households:  # which take these from the top only if their own files have none
        inherited -= {"constraints", "model"} if names_model else {"constraints"}
    options: dict[str, Any] = {"by_alias": True, "exclude": inherited, "exclude_none": True}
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
