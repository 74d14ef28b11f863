"""Write keys.md from the declarations of the keys, flags and settings. `make schemas` runs it."""

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path

from dynfolio import Spending
from dynfolio.cli import assume, data_flags
from dynfolio.data.scenarios.options import ScenarioOptions
from dynfolio.solvers.registry import METHODS, method_class
from dynfolio.spec.key import (
    BACKTEST,
    CONSTRAINTS,
    EXPERIMENT,
    HOUSEHOLD,
    MANDATE,
    REQUIRED,
    STUDY,
    UNSWEPT,
    Key,
    Place,
)
from dynfolio.spec.keys import ESTIMATION, keys_at

INTRODUCTION = """\
<!-- Written by make_keys.py. -->
# Keys and flags

A flag takes the place of its key in a file. `dynfolio COMMAND --help` also lists the flags that
have no key, such as those for output.
"""


def page() -> str:
    known: dict[str, str] = {}
    sections = [_section(*each, known) for each in _subjects()]
    return "\n".join([INTRODUCTION, _defaults(), *sections, _settings()])


def _subjects() -> Iterator[tuple[str, str, Iterable[Key]]]:
    """Each section's heading, a line about it, and its keys."""
    yield "A mandate", "The flags are those of `solve` and `backtest`.", keys_at(MANDATE).values()
    yield "Under `constraints`", "They are alike in every file.", keys_at(CONSTRAINTS).values()
    yield "A household's file", "The flags are those of `plan`.", keys_at(HOUSEHOLD).values()
    yield (
        "The top of a study",
        "Sections take `model` and `constraints` from here, unless they have their own. So do\n"
        "experiments for `runs` and `n_paths`, and back-tests for `seed`.",
        _in_a_study(STUDY),
    )
    yield "An experiment", _sweeps(EXPERIMENT), _in_a_study(EXPERIMENT)
    data = [*data_flags.keys_in(data_flags.FLAGS), *ESTIMATION]
    yield (
        "Data to fit",
        "These go beside `data`, `bootstrap` or `history`, and the flags are those of `fit` and\n"
        "`backtest`. Python says `start` and `end` for `from` and `to`.",
        data,
    )
    yield "A back-test in a study", _sweeps(BACKTEST), _in_a_study(BACKTEST)
    yield (
        "Assumptions",
        "These go beside `assumptions`, and the flags are those of `assume`. `correlations` or\n"
        "`covariance` names a file that has the matrix.",
        data_flags.keys_in(assume.FLAGS),
    )
    yield "Scenarios", "These go beside `scenarios`.", _scenario_keys()


def _in_a_study(place: Place) -> Iterator[Key]:
    return (replace(key, flag=None) for key in keys_at(place).values())


def _scenario_keys() -> Iterator[Key]:
    for name, field in ScenarioOptions.model_fields.items():
        yield Key(name, Place(0), "Text", field.description, field.default or None)


def _sweeps(place: Place) -> str:
    fixed = _names(key for key in keys_at(place).values() if key.lists is UNSWEPT)
    return f"Any key can be [swept](studies.md#sweeps) except {fixed}."


def _section(heading: str, about: str, keys: Iterable[Key], known: dict[str, str]) -> str:
    """A key that means what it first meant is only named. `known` gathers those meanings."""
    repeated, items = [], []
    for key in keys:
        if known.get(key.name) == key.description:
            repeated.append(key)
        else:
            known.setdefault(key.name, key.description)
            required = ", required" if key.default is REQUIRED else ""
            items.append(f"- {_names([key])}{required}: {key.description}\n")
    others = f"\nThese are as first described above: {_names(repeated)}.\n" if repeated else ""
    return f"## {heading}\n\n{about}\n\n{''.join(items)}{others}"


def _names(keys: Iterable[Key]) -> str:
    return ", ".join(
        f"`{key.name}`" + ("" if key.flag is None else f" (`{key.flag_name}`)") for key in keys
    )


def _defaults() -> str:
    fund, household = keys_at(MANDATE), keys_at(HOUSEHOLD)
    rows = [
        f"| `{name}` | {_default(fund[name])} | {_default(key)} |\n"
        for name, key in household.items()
        if name in fund and fund[name].default != key.default
    ]
    return (
        "## Where `solve` and `plan` differ\n\n"
        f"| Default | `solve` | `plan` |\n|---|---|---|\n{''.join(rows)}\n"
        "So `solve` spends nothing unless it is given a `discount`, while `plan` always has one.\n"
        f"In Python, `Spending()` has a discount of {Spending.discount}.\n"
    )


def _default(key: Key) -> str:
    if key.default is REQUIRED:
        return "required"
    return "none" if key.default is None else f"`{str(key.default).removesuffix('.0')}`"


def _settings() -> str:
    names_by_settings: dict[str, list[str]] = {}
    for name in METHODS:
        settings = ", ".join(
            f"`{each.name}`" if each.default is None else f"`{each.name}={each.default}`"
            for each in fields(method_class(name))
        )
        names_by_settings.setdefault(settings, []).append(f"`{name}`")
    items = [f"- {', '.join(names)}: {each}\n" for each, names in names_by_settings.items()]
    return (
        "## Settings of the methods\n\n"
        "Give them as `--set KEY=VALUE`, under `settings` in a file, or to the method's class.\n"
        "Its docstring explains them, as in `help(dynfolio.COS)`. Where no default is shown, the\n"
        "method chooses one for the problem.\n"
        f"\n{''.join(items)}"
    )


if __name__ == "__main__":
    Path(__file__).with_name("keys.md").write_text(page(), encoding="utf-8")
