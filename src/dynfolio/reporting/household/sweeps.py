"""results/households.csv and results/households.html: every household's plan in a study."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dynfolio.advice.by_year import RANGE
from dynfolio.core.money import rough_decimals, rough_money
from dynfolio.files.atomic import PathLike
from dynfolio.market.model import Model
from dynfolio.problem.household.inflation import real_model
from dynfolio.reporting.household import projection, setting
from dynfolio.reporting.household.figures import ranges_figure
from dynfolio.reporting.household.this_year import FIRST_DEATH
from dynfolio.reporting.render.outline import (
    Chart,
    Outline,
    Prose,
    bullets,
    folded,
    note,
    section,
    warned,
)
from dynfolio.reporting.render.page import colophon, write_page
from dynfolio.reporting.render.plain_words import in_plain_words
from dynfolio.reporting.render.sweeps import MOST_DRAWN, what_varies, write_summary
from dynfolio.reporting.render.table import Rows
from dynfolio.spec.design import Study, Sweep
from dynfolio.spec.specification import HouseholdSpec
from dynfolio.study.jobs.households import read_figures
from dynfolio.study.planning import layout
from dynfolio.study.storage.store import read_model

Figures = dict[str, Any]  # of one plan

_TODAY = ("spending", "needs", "reserve", "set_aside", "invested", "equivalent_spending")
_LABELS = {
    "retirement_age": "retire at {:g}",
    "wealth": "savings of {:,.0f}",
    "spend_from_age": "spend from {:g}",
    "until_age": "until {:g}",
    "reserve_rate": "reserve at {:.2%}",
    "inflation": "inflation of {:.2%}",
}


def write_households(study: Study, summary: PathLike, page: PathLike) -> None:
    folder = Path(summary).parent
    specs = [spec for sweep in study.households for spec in sweep.specs]
    files = {spec: layout.under(folder, layout.household_file(spec)) for spec in specs}
    figures = {spec: read_figures(file) for spec, file in files.items()}
    models = {spec.model: _model(study, spec.model, folder) for spec in specs}
    rows = [_row(sweep, spec, figures[spec]) for sweep in study.households for spec in sweep.specs]
    rows = [row | {"format_version": study.format_version} for row in rows]
    write_summary(rows, summary, last=["shortfall", "format_version"])
    outline = section(
        f"{study.title}: households",
        "Each row is the best plan for one household, followed through thousands of possible "
        "futures. Spending includes needs, and all money is in today's prices. "
        f"{projection.POOLED_MEANING}. The ranges do not count the cost of working longer",
        *(_section(sweep, figures, models) for sweep in study.households),
        section("What is left out", bullets(setting.LEFT_OUT)),
        colophon(study.seed),
    )
    write_page(outline, page, study.format_version)


def _model(study: Study, key: str, folder: Path) -> Any:
    """As the study named it, which knows where it came from; or else as its job fitted it."""
    model = study.models[key]
    if isinstance(model, Model):
        return model
    return read_model(layout.under(folder, layout.model_file(key, model)))


def _row(sweep: Sweep[HouseholdSpec], spec: HouseholdSpec, figures: Figures) -> dict[str, Any]:
    row = {"sweep": sweep.name, **sweep.specs[spec], "model": spec.model}
    row |= {key: getattr(spec, key) for key in ("gamma", "discount", "eis", "bequest")}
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
    return row | {"plan_file": layout.plan_of(layout.household_file(spec))}


def _section(
    sweep: Sweep[HouseholdSpec],
    figures: Mapping[HouseholdSpec, Figures],
    models: Mapping[str, Model],
) -> Outline:
    labelled = dict(zip(_labels(sweep), (figures[spec] for spec in sweep.specs), strict=True))
    planned = {label: own for label, own in labelled.items() if "shortfall" not in own}
    kinds = {"spending a year" if own["spends"] else "final savings" for own in planned.values()}
    measure = " or ".join(sorted(kinds, reverse=True))
    ranges = {label: own["spending_range"] for label, own in list(planned.items())[:MOST_DRAWN]}
    markets = [
        real_model(models[spec.model], spec.household, spec.inflation) for spec in sweep.specs
    ]
    cautions = [caution for own in planned.values() for caution in own["cautions"]]
    cautions += in_plain_words(caution for model in markets for caution in model.cautions)
    if any(spec.household.partner and spec.household.income for spec in sweep.specs):
        cautions.append(FIRST_DEATH)
    shortfalls = [
        f'There is no plan for "{label}", since {own["shortfall"]}'
        for label, own in labelled.items()
        if label not in planned
    ]
    caption = "The range for each plan."
    if len(planned) > MOST_DRAWN:
        caption += f" The first {MOST_DRAWN} are shown."
    return section(
        sweep.title,
        sweep.description,
        warned(cautions),
        Prose(shortfalls, "warning"),
        ranges and Chart("", partial(ranges_figure, ranges, measure), caption),
        _comparison(planned, measure),
        *(_rivals(label, own) for label, own in planned.items()),
        note(*dict.fromkeys(line for model in markets for line in setting.market(model))),
        anchor=sweep.name,
    )


def _labels(sweep: Sweep[HouseholdSpec]) -> list[str]:
    chosen = [choice | {"model": spec.model} for spec, choice in sweep.specs.items()]
    words = [{key: _label(key, value) for key, value in own.items()} for own in chosen]
    return what_varies(words, ["household"])


def _label(key: str, value: object) -> str:
    if key in _LABELS and isinstance(value, float):
        return _LABELS[key].format(value)
    shown = f"{value:g}" if isinstance(value, float) else value
    return f"{key.replace('_', ' ')} {'none' if value is None else shown}"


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


def _rivals(label: str, own: Figures) -> Outline:
    """What each rival does, and how it fares."""
    meanings = [
        projection.meaning(name, rival["description"]) for name, rival in own["rivals"].items()
    ]
    rows = [["", *RANGE, "runs short", "worth"]]
    for name, rival in own["rivals"].items():
        ranges = map(_money(own), rival["spending_range"])
        verdict = projection.short_text(rival["chance_short"]), projection.worth_text(rival["loss"])
        rows.append([projection.NAMES[name], *ranges, *verdict])
    terms = note(projection.SHORT_MEANING, projection.LOSS_MEANING)
    return folded(f"{label}: against common rules", bullets(meanings), rows, terms)


def _money(own: Figures) -> Callable[[float], str]:
    return partial(rough_money, least_decimals=rough_decimals(own["spending_range"][1]))
