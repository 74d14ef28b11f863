"""From a study file to a `Study`, with every section checked before any job runs."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.files.atomic import PathLike
from dynfolio.spec import sections
from dynfolio.spec.design import Study
from dynfolio.spec.faults import FAULTY, Faults, sound
from dynfolio.spec.key import HOUSEHOLD, STUDY
from dynfolio.spec.keys import KINDS, keys_at
from dynfolio.spec.labels import checked_labels, formulas_in
from dynfolio.spec.layers import combine, read_layers
from dynfolio.spec.methods import own_code
from dynfolio.spec.models import outside_aliases
from dynfolio.spec.reading import Values
from dynfolio.spec.resolved import resolved_study

_EXPANDERS: dict[str, Callable[[str, Values, sections.Surroundings], Any]] = {
    "backtests": sections.backtests,
    "experiments": sections.experiment,
    "households": sections.households,
}
# The keys that a section takes from the top of the file. A household's own file comes before that.
_INHERITED = {
    "experiments": ("model", "constraints", "runs", "n_paths"),
    "backtests": ("model", "constraints"),
    "households": (),
}
_SETTINGS = ("seed", "batch_size", "benchmark_paths", "store_paths_up_to")


def load_study(files: Sequence[PathLike], overrides: Mapping[str, Any] | None = None) -> Study:
    """The study that these files describe, the later ones and then `overrides` taking priority."""
    layers = read_layers(files, overrides or {})
    whole, found = combine(layers)
    sources = [layer.source for layer in layers]
    folders = [Path(source).parent for source in reversed(sources) if Path(source).is_file()]
    users_own = layers[1:] or layers  # the first of several is the workflow's config
    names_model = any("model" in layer.content for layer in users_own)
    with Faults(found), blaming(", ".join(layer.source for layer in users_own)):
        return _study(whole, folders, names_model)


def _study(whole: Values, folders: list[Path], names_model: bool) -> Study:
    """`names_model` is whether the model at the top is the user's, and not the workflow's."""
    top = {name: key.default for name, key in keys_at(STUDY).items()}
    top |= {"model": [top["model"]], "n_paths": [top["n_paths"]], "constraints": [{}]} | whole
    for_households: Values = {key: whole[key] for key in ("model", "constraints") if key in whole}
    if not names_model:
        for_households.pop("model", None)
    # Sections that are not built count too, so that `build` changes no file's name.
    everywhere = [whole, *(section for _, _, section in _sections(whole))]
    entries = [entry for section in everywhere for entry in _sound_entries(section, "model")]
    aliases = outside_aliases(entries, folders)

    sweeps: dict[str, list[Any]] = {kind: [] for kind in KINDS}
    with Faults() as faults:
        names = _names_to_build(whole, faults)
        built = _inheriting(whole, names, top)
        own_methods = _own_methods_used(top["own_methods"] or {}, built)
        own = {
            name: faults.attempt(own_code, name, each, folders)
            for name, each in own_methods.items()
        }
        fallback = {"model": [keys_at(HOUSEHOLD)["model"].default]} | for_households
        own = FAULTY if top["own_methods"] is FAULTY else own
        study = sections.Surroundings(top["seed"], fallback, folders, aliases, own)
        for kind, expand in _EXPANDERS.items():
            for name, section in built.get(kind, {}).items():
                with faults.noting(f"{kind}.{name}"):
                    sweeps[kind].append(expand(name, section, study))
        labels = faults.attempt(checked_labels, top["labels"] or {}, list(own_methods))
        with faults.noting("math"):
            texts = [*sound(labels).values(), *(each.title for each in sweeps["experiments"])]
            formulas = formulas_in(texts) if sound(top["math"]) else ()

    unbuilt = {*KINDS, "own_methods", *_INHERITED["experiments"]}
    kept: Values = {name: whole[name] for name in whole if name not in unbuilt}
    kept |= for_households if "households" in built else {}
    kept |= {"own_methods": own_methods} if own_methods else {}
    for value in whole.values():
        sound(value)
    return Study(
        title=top["title"] or "A dynfolio study",
        **{name: top[name] for name in _SETTINGS},
        experiments=tuple(sweeps["experiments"]),
        backtests=tuple(sweeps["backtests"]),
        households=tuple(sweeps["households"]),
        models=study.models,
        histories=study.histories,
        resolved=resolved_study(kept | built | {"build": names}),
        folders=tuple(folders),
        aliases=aliases,
        resources={name: each.resources for name, each in own_methods.items()},
        knows_model={name: each.knows_model for name, each in own_methods.items()},
        labels=labels,
        formulas=formulas,
    )


def _sections(whole: Values) -> list[tuple[str, str, Values]]:
    """Every experiment, back-test and sweep of households, after its kind and its name."""
    kinds = [kind for kind in KINDS if whole.get(kind, FAULTY) is not FAULTY]
    return [(kind, name, section) for kind in kinds for name, section in whole[kind].items()]


def _sound_entries(section: Values, name: str) -> list[Any]:
    entries = FAULTY if section is FAULTY else section.get(name, FAULTY)
    return [] if entries is FAULTY else [each for each in entries if each not in (None, FAULTY)]


def _names_to_build(whole: Values, faults: Faults) -> list[str]:
    known = [name for _, name, _ in _sections(whole)]
    is_known = FAULTY not in [whole.get(key) for key in (*KINDS, "build")]
    names = list(
        dict.fromkeys(whole.get("build", known) if is_known else _sound_entries(whole, "build"))
    )
    with faults.noting():
        if is_known and not names:
            raise InputError("there is no experiment to build")
        if len({name.lower() for name in names}) < len(names):
            raise InputError(
                "build: two experiments' names differ only in case, so their files clash"
            )
    for name in names:
        with faults.noting():
            if known.count(name) > 1:
                raise InputError(
                    f"{name!r} names both an experiment and a back-test, or a household: rename one"
                )
            if is_known and name not in known:
                raise InputError(f"build: {unknown('experiment', name, known)}")
    return names


def _inheriting(whole: Values, names: list[str], top: Values) -> dict[str, dict[str, Values]]:
    """By kind: the sections of these names, each with all that it inherits."""
    named = {name: (kind, section) for kind, name, section in _sections(whole)}
    built: dict[str, dict[str, Values]] = {}
    for name in names:
        kind, section = named.get(name, ("", FAULTY))
        if section is not FAULTY:
            built.setdefault(kind, {})[name] = {key: top[key] for key in _INHERITED[kind]} | section
    return built


def _own_methods_used(own: Values, built: dict[str, dict[str, Values]]) -> Values:
    every = [section for kind in built.values() for section in kind.values()]
    used = [
        name
        for each in every
        for key in ("methods", "method")
        for name in _sound_entries(each, key)
    ]
    return {} if own is FAULTY else {name: own[name] for name in own if name in used}
