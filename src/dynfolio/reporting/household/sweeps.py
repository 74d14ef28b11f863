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
from dynfolio.reporting.household.this_year import FIRST_DEATH, ignores_the_first_death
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
        section("What is left out", bullets(setting.left_out([spec.household for spec in specs]))),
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
    if "weights" not in figures:
        return row
    row |= _choices(figures)
    row |= {key: figures[key] for key in (*_TODAY, "periods_per_year")}
    for end, amount in zip(RANGE, figures["spending_range"], strict=True):
        row[f"spending_{end}"] = amount
    for asset, weight in zip(figures["assets"], figures["weights"], strict=True):
        row[f"weight of {asset}"] = weight
    for name, rival in figures["rivals"].items():
        row[f"{name}: loss"] = rival["loss"]
        row[f"{name}: chance_short"] = rival["chance_short"]
    return row | {"plan_file": layout.plan_of(layout.household_file(spec))}


def _choices(figures: Figures) -> dict[str, Any]:
    """Columns that only some households have."""
    row = {f"claim age of {name}": age for name, age in figures.get("claim_ages", {}).items()}
    if annuity := figures.get("annuity"):
        row |= {f"annuity_{key}": annuity[key] for key in ("price", "per_year")}
    if figures.get("shortfall"):
        row |= {key: figures[key] for key in ("needs_guaranteed", "chance_short", "age_short")}
    return row


def _shortfall(label: str, own: Figures) -> str:
    if "weights" not in own:
        return f'There is no plan for "{label}", since {own["shortfall"]}'
    return (
        f'For "{label}", {own["shortfall"]}. Its plan guarantees {own["needs_guaranteed"]:.0%}, '
        f"and its chance of falling short is {projection.chance_text(own['chance_short'])}"
    )


def _section(
    sweep: Sweep[HouseholdSpec],
    figures: Mapping[HouseholdSpec, Figures],
    models: Mapping[str, Model],
) -> Outline:
    labelled = dict(zip(_labels(sweep), (figures[spec] for spec in sweep.specs), strict=True))
    planned = {label: own for label, own in labelled.items() if "weights" in own}
    kinds = {"spending a year" if own["spends"] else "final savings" for own in planned.values()}
    measure = " or ".join(sorted(kinds, reverse=True))
    ranges = {label: own["spending_range"] for label, own in list(planned.items())[:MOST_DRAWN]}
    markets = [
        real_model(models[spec.model], spec.household, spec.inflation) for spec in sweep.specs
    ]
    cautions = [
        caution
        for own in planned.values()
        for caution in own["cautions"]
        if caution != own.get("shortfall")
    ]
    cautions += in_plain_words(caution for model in markets for caution in model.cautions)
    if any(ignores_the_first_death(spec.household) for spec in sweep.specs):
        cautions.append(FIRST_DEATH)
    shortfalls = [_shortfall(label, own) for label, own in labelled.items() if own.get("shortfall")]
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
        _chosen(planned),
        *(_rivals(label, own) for label, own in planned.items()),
        note(
            *dict.fromkeys(
                line
                for model in markets
                for line in (*setting.market(model), *setting.advice_on(model))
            )
        ),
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


def _chosen(planned: Mapping[str, Figures]) -> Rows:
    """Any ages of claiming, and what is paid for any annuity."""
    cells = {}
    for label, own in planned.items():
        ages = own.get("claim_ages", {})
        cells[label] = {f"claim {name} at": f"{age:.4g}" for name, age in ages.items()}
        if own.get("annuity"):
            cells[label]["pay for an annuity"] = _money(own)(own["annuity"]["price"])
    titles = list(dict.fromkeys(title for own in cells.values() for title in own))
    rows = [[label, *(own.get(title, "") for title in titles)] for label, own in cells.items()]
    return [["Choices", *titles], *rows] if titles else []


def _rivals(label: str, own: Figures) -> Outline:
    """What each rival does, and how it fares."""
    meanings = [
        projection.meaning(name, rival["description"]) for name, rival in own["rivals"].items()
    ]
    rows = [["", *RANGE, "runs short", "worth"]]
    for name, rival in own["rivals"].items():
        ranges = map(_money(own), rival["spending_range"])
        short = rival["chance_short"]
        verdict = projection.short_text(short), projection.rival_worth(name, rival["loss"], short)
        rows.append([projection.NAMES[name], *ranges, *verdict])
    terms = note(projection.SHORT_MEANING, projection.LOSS_MEANING)
    return folded(f"{label}: against common rules", bullets(meanings), rows, terms)


def _money(own: Figures) -> Callable[[float], str]:
    return partial(rough_money, least_decimals=rough_decimals(own["spending_range"][1]))
