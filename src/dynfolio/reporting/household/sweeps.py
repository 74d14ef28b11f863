"""results/households.csv and results/households.html: every household's plan in a study."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from dynfolio.advising.yearly import RANGE
from dynfolio.core.market.model import Model
from dynfolio.core.money import rough_decimals, rough_money
from dynfolio.files.atomic import PathLike
from dynfolio.files.csv_file import write_csv
from dynfolio.households.inflation import real_model
from dynfolio.reporting.household import ahead, setting
from dynfolio.reporting.household.figures import ranges_figure
from dynfolio.reporting.household.this_year import FIRST_DEATH
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.style import picture
from dynfolio.reporting.render.table import Rows
from dynfolio.spec.design import Study, Sweep
from dynfolio.spec.specification import HouseholdSpec
from dynfolio.study.jobs.households import read_figures
from dynfolio.study.planning import layout
from dynfolio.study.storage.store import read_model

Figures = dict[str, Any]  # of one plan

_TODAY = ("spending", "needs", "reserve", "set_aside", "invested", "equivalent_spending")
_LABELS = {
    "household": "{}",
    "retirement_age": "retire at {:g}",
    "wealth": "savings of {:,.0f}",
    "spend_from_age": "spend from {:g}",
    "until_age": "until {:g}",
    "reserve_rate": "reserve at {:.2%}",
    "inflation": "inflation of {:.2%}",
}
_MOST_DRAWN = 40  # rows that fill the height of a page


def write_households(study: Study, summary: PathLike, page: PathLike) -> None:
    folder = Path(summary).parent
    cases = [case for sweep in study.households for case in sweep.specs]
    files = {case: layout.under(folder, layout.case_file(case)) for case in cases}
    figures = {case: read_figures(file) for case, file in files.items()}
    models = {case.model: _model(study, case.model, folder) for case in cases}
    rows = [_row(sweep, case, figures[case]) for sweep in study.households for case in sweep.specs]
    cells = pd.DataFrame(rows).astype(object)
    cells["shortfall"] = cells.pop("shortfall")  # a sentence reads best at the end
    cells["format_version"] = study.format_version
    write_csv(summary, list(cells.columns), cells.where(cells.notna(), None).to_numpy().tolist())
    write_page(
        "households.html",
        page,
        study.format_version,
        study=study,
        sections=[_section(sweep, figures, models) for sweep in study.households],
        ahead=ahead,
        left_out=setting.LEFT_OUT,
    )


def _model(study: Study, key: str, folder: Path) -> Model:
    """As the study named it, which knows where it came from; or else as its job fitted it."""
    model = study.models[key]
    if isinstance(model, Model):
        return model
    return read_model(layout.under(folder, layout.model_file(key, model)))


def _row(sweep: Sweep[HouseholdSpec], case: HouseholdSpec, figures: Figures) -> dict[str, Any]:
    row = {"sweep": sweep.name, **sweep.specs[case], "model": case.model}
    row |= {key: getattr(case, key) for key in ("gamma", "discount", "eis", "bequest")}
    row["shortfall"] = figures.get("shortfall")
    if "shortfall" in figures:
        return row
    row |= {key: figures[key] for key in (*_TODAY, "periods_per_year")}
    for end, amount in zip(RANGE, figures["spending_range"], strict=True):
        row[f"spending_{end}"] = amount
    for asset, weight in zip(figures["assets"], figures["weights"], strict=True):
        row[f"weight of {asset}"] = weight
    for name, rival in figures["rivals"].items():
        row[f"{name}: loss"] = rival["loss"]
        row[f"{name}: chance_short"] = rival["chance_short"]
    return row | {"plan_file": layout.plan_of(layout.case_file(case))}


def _section(
    sweep: Sweep[HouseholdSpec],
    figures: Mapping[HouseholdSpec, Figures],
    models: Mapping[str, Model],
) -> dict[str, Any]:
    """What the template shows of one sweep."""
    labelled = {label: figures[case] for case, label in _labels(sweep).items()}
    planned = {label: own for label, own in labelled.items() if "shortfall" not in own}
    kinds = {"spending a year" if own["spends"] else "final savings" for own in planned.values()}
    measure = " or ".join(sorted(kinds, reverse=True))
    ranges = {label: own["spending_range"] for label, own in list(planned.items())[:_MOST_DRAWN]}
    markets = [
        real_model(models[case.model], case.household, case.inflation) for case in sweep.specs
    ]
    cautions = [caution for own in planned.values() for caution in own["cautions"]]
    cautions += [warning for model in markets for warning in setting.model_warnings(model)]
    if any(case.household.partner and case.household.income for case in sweep.specs):
        cautions.append(FIRST_DEATH)
    return {
        "sweep": sweep,
        "market": list(dict.fromkeys(line for model in markets for line in setting.market(model))),
        "cautions": list(dict.fromkeys(cautions)),
        "shortfalls": {
            key: own["shortfall"] for key, own in labelled.items() if key not in planned
        },
        "picture": picture(partial(ranges_figure, ranges, measure)) if ranges else None,
        "comparison": _comparison(planned, measure),
        "planned": {label: _rivals(own) for label, own in planned.items()},
    }


def _labels(sweep: Sweep[HouseholdSpec]) -> dict[HouseholdSpec, str]:
    """They say only what varies, or else the household's file."""
    values = {case: choice | {"model": case.model} for case, choice in sweep.specs.items()}
    first, *others = values.values()
    keys = [key for key in first if any(other[key] != first[key] for other in others)]
    return {
        case: ", ".join(_label(key, own[key]) for key in keys or ["household"])
        for case, own in values.items()
    }


def _label(key: str, value: object) -> str:
    if key in _LABELS:
        return _LABELS[key].format(value)
    return f"{key} {value:g}" if isinstance(value, float) else f"{key} {value or 'none'}"


def _comparison(planned: Mapping[str, Figures], measure: str) -> Rows:
    rows = [[measure.capitalize(), *RANGE, "spend this year", "set aside", "invest", "invested in"]]
    for label, own in planned.items():
        money = _money(own)
        now = own["periods_per_year"] * (own["spending"] + own["needs"])
        amounts = [*own["spending_range"], now, own["set_aside"], own["invested"]]
        weights = zip(own["assets"], own["weights"], strict=True)
        held = [f"{weight:.0%} {asset}" for asset, weight in weights if weight >= 0.005]
        rows.append([label, *map(money, amounts), ", ".join(held) or "cash"])
    return rows


def _rivals(own: Figures) -> tuple[list[str], Rows]:
    """What each rival does, and how it fares."""
    meanings = [ahead.meaning(name, rival["description"]) for name, rival in own["rivals"].items()]
    rows = [["", *RANGE, "runs short", "worth"]]
    for name, rival in own["rivals"].items():
        ranges = map(_money(own), rival["spending_range"])
        verdict = ahead.short_text(rival["chance_short"]), ahead.worth_text(rival["loss"])
        rows.append([ahead.NAMES[name], *ranges, *verdict])
    return meanings, rows


def _money(own: Figures) -> Callable[[float], str]:
    return partial(rough_money, least_decimals=rough_decimals(own["spending_range"][1]))
