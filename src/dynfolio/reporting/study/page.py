"""results/report.html: the whole study on one page."""

import subprocess
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from dynfolio.files.atomic import PathLike
from dynfolio.market.described import market_from_dict
from dynfolio.reporting.render.outline import (
    Chart,
    Listing,
    Outline,
    Prose,
    bullets,
    folded,
    link,
    marked,
    note,
    section,
    source_text,
    strong,
    warned,
    with_formulas,
)
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.table import ResultTable
from dynfolio.reporting.render.wording import GAMMA, PAPER
from dynfolio.reporting.study.labels import labelled, named
from dynfolio.reporting.study.measures import EXPECTED_UTILITY, LOSS
from dynfolio.reporting.study.model_notes import model_notes
from dynfolio.reporting.study.notes import failure_notes
from dynfolio.reporting.study.tables import study_tables
from dynfolio.spec.design import CLAIMS, POLICY, TIME, Study
from dynfolio.study.jobs.gathering import CELL, SOLVER
from dynfolio.study.jobs.summary import (
    VersionsUsed,
    read_results,
    read_versions,
    resolved_text,
)
from dynfolio.study.planning.contents import (
    PAIRS,
    POLICIES,
    TIMES,
    figure_titles,
    policy_experiment,
    summary_name,
    timed_experiment,
)

_MOST_PAIRS = 1000  # rows, past which a page is slow to open
_PROVENANCE = "_provenance"  # an anchor that no experiment can have for a name
_INTRODUCTION = (
    f"Each method finds a policy for an investor with constant relative risk aversion {GAMMA} and "
    "a horizon of T periods. A policy is worth its certainty equivalent rate (CER): the sure "
    "yearly return that the investor would take in its place. Its loss is the benchmark method's "
    "CER less its own, in basis points (1 bp is 0.01 % a year)"
)
_BY_WEALTH = (
    "{} is scored by its expected utility of final wealth on fresh paths. Its loss is how much "
    "less the benchmark method could start with and still do as well, in basis points a year (1 bp "
    "is 0.01 %)"
)
_OWN_MODEL = "This study uses the paper's model. A study file's model key chooses another"
_GLOSSARY = {
    "benchmark method": (
        "The {} is the most accurate one for the problem, and stands in for the true optimum"
    ),
    "cell": "A {} is one problem: one value of the horizon T and of whatever else is varied",
    "run": "A {} solves a cell on one set of simulated paths, which all methods share",
    "M": "{} multiplies the model's normal shocks, so M = 2 doubles their volatility",
    "start": "The {} is the value of the states, which predict returns, at the first date",
}
_MARKS = (
    "Bars reach one standard error each way. A full marker is a method that knows the model, a "
    "hollow one learns from paths alone, and a half-full one does not say."
)
_LOSS_AXIS = "Where losses differ greatly in size, their axis is logarithmic beyond its first tick."
_CAPTIONS = {
    "sweep": f"Each method's mean loss. {_MARKS} {_LOSS_AXIS}",
    "allocation": f"The initial risky weight and the CER, as means over runs. {_MARKS}",
    "dates": (
        "Left: the risky weight, averaged over paths and runs. Right: the same less the "
        "benchmark's, with a band of one standard deviation over runs."
    ),
    "errors": f"The mean loss against the number of paths. {_MARKS} {_LOSS_AXIS}",
    "drag": (
        "The benchmark's drag, which is the CER without trading costs less the CER with them, and "
        "its purchases plus sales."
    ),
    "band": (
        "The benchmark's no-trade band as each state moves alone. A holding outside the band is "
        "traded to its edge."
    ),
    "map": "How much risk the benchmark takes, by date and by wealth, at the median states.",
    TIME: (
        "Lower and further left is better. A line joins one method's numbers of paths, or the "
        f"values of one setting. Times are medians over runs, without scoring. {_MARKS}"
    ),
    POLICIES: (
        "Each method's first run, in the cell where the median method loses most. It shows the "
        "weights that move most, as one state or wealth moves alone."
    ),
    POLICY: (
        "The benchmark's weights as each state moves alone. With time left, the investor also "
        "hedges changes in future returns; with one period left, the investor is myopic."
    ),
}


def write_study_page(
    study: Study,
    runs_file: PathLike,
    figures: Iterable[PathLike],
    output: PathLike,
    workflow_folder: PathLike,
) -> None:
    """`figures` are PNG files, each named for its experiment or overview."""
    runs, models, profiles = read_results(runs_file)
    tables = study_tables(study, runs, models)
    pictures = {Path(file).stem: Path(file).read_bytes() for file in figures}
    titles = figure_titles(study)
    shown = named(study, runs)

    def chart(name: str, caption: str, keys: Iterable[str]) -> Chart:
        words = [_CAPTIONS[caption], *model_notes(study, models, keys)]
        return Chart("", pictures[name], " ".join(words))

    sections = []
    for experiment in study.experiments:
        name = experiment.name
        is_own = runs["experiment"] == name
        keys = runs.loc[is_own, "model"]
        parts = [experiment.description, _finding(shown[is_own])]
        exhibits = [chart(name, experiment.exhibit, keys), _shown(tables[name])]
        if name + PAIRS in tables:
            exhibits += [
                folded("Paired differences", _pairs(tables[name + PAIRS], name + PAIRS)),
                folded(titles[name + TIMES], chart(name + TIMES, TIME, keys)),
                folded(titles[name + POLICIES], chart(name + POLICIES, POLICIES, keys)),
            ]
        sections.append(section(titles[name], *parts, *exhibits, anchor=name))
    for name, source in {TIME: timed_experiment(study), POLICY: policy_experiment(study)}.items():
        profile = profiles[source.name] if name == POLICY else {}
        caption = "map" if "risky_share" in profile else "band" if "costs" in profile else name
        keys = runs.loc[runs["experiment"] == source.name, "model"]
        origin = link(source.name, f"From {source.title}")
        picture = chart(name, caption, [profile["model"]] if profile else keys)
        sections.append(section(titles[name], origin, picture, anchor=name))
    if claims := tables.get(CLAIMS):
        sections.append(section(claims.title, _shown(claims), anchor=CLAIMS))
    versions = read_versions(runs_file)
    sections.append(_provenance(study, models, versions, _commit(workflow_folder)))

    contents = [link(each.anchor, each.title) for each in sections]
    if study.backtests:
        words = "The back-tests, on a page of their own"
        contents.insert(-1, marked("a", words, href="backtests.html"))
    is_papers = any(getattr(model, "origin", None) == PAPER for model in study.models.values())
    mixed = "this study mixes versions. Its results were not all computed with the same software"
    page = section(
        study.title,
        *_introduction(runs),
        warned([*_cautions(study, models), *failure_notes(shown)]),
        _OWN_MODEL if is_papers else "",
        len(versions) > 1
        and Prose([link(_PROVENANCE, f"Warning: {mixed}", "software")], "warning"),
        _shown(tables[summary_name(study)]),
        claims and _verdicts(claims),
        Prose(contents, "contents"),
        *sections,
    )
    write_page(with_formulas(page, study.formulas), output, study.format_version)


def _introduction(runs: pd.DataFrame) -> Iterator[Any]:
    """Only what this study uses is explained."""
    has_gamma = runs["objective"].isna().any()
    if has_gamma:
        yield _INTRODUCTION
    if runs["value"].notna().any():
        subject = "For any other objective or market, a policy" if has_gamma else "Each policy"
        yield _BY_WEALTH.format(subject)
    terms = [term for term in _GLOSSARY if term != "M" or (runs["multiplier"] != 1).any()]
    yield bullets(strong(_GLOSSARY[term].format(term), term) for term in terms)


def _shown(table: ResultTable) -> Outline:
    """Any titled panels are folded, but for the first. Raw utility makes way for the loss."""
    ordered = list(table.panels)
    if ordered and ordered[0].title == EXPECTED_UTILITY:
        ordered.sort(key=lambda panel: panel.title != LOSS)
    panels: list[Outline] = []
    for title, rows in ordered:
        cells = [list(map(str, row)) for row in [table.header, *rows]]
        style = "folded" if panels else "unfolded"
        listing = Listing(cells, numeric=table.numeric)
        panels.append(section(title, listing, style=style if title else ""))
    return section("", *panels, table.columns and note(*table.footnotes))


def _pairs(table: ResultTable, name: str) -> Outline | str:
    count = len(table.panels[0].rows)
    return _shown(table) if count <= _MOST_PAIRS else f"All {count} are in tables/{name}.csv"


def _provenance(
    study: Study, models: dict[str, Any], versions: list[VersionsUsed], commit: str
) -> Outline:
    if len(versions) == 1:
        software = section("", f"The numbers were computed with {_software(versions[0])}")
    else:
        command = "snakemake --forceall"
        remedy = f"To compute them all with one, run {command}"
        software = section(
            "",
            [
                f"The numbers were computed with {len(versions)} sets of versions",
                marked("code", remedy, command),
            ],
            bullets(
                f"All or part of {', '.join(own.experiments)}: {_software(own)}" for own in versions
            ),
        )
    return section(
        "How this was made",
        f"Seed {study.seed}. The workflow's commit, when this page was drawn: {commit}",
        software,
        source_text("The resolved study file", resolved_text(_without_folders(study.resolved))),
        source_text("The models", resolved_text(models)),
        anchor=_PROVENANCE,
    )


def _software(used: VersionsUsed) -> str:
    named = [f"{package} {number}" for package, number in used.versions.items()]
    return ", ".join(named) or "versions that were not recorded"


def _verdicts(claims: ResultTable) -> str:
    """How many claims have each verdict. That is a row's last cell, before its counts."""
    counts = Counter(str(row[-1]).partition(":")[0] for row in claims.panels[0].rows)
    sentence = (
        f"Of the paper's claims, scored exactly, {counts['holds']} hold, "
        f"{counts['does not hold']} do not, and {counts['within noise']} are within noise"
    )
    return link(CLAIMS, sentence, "claims")


def _cautions(study: Study, contents: dict[str, dict[str, Any]]) -> list[str]:
    """What the models' fits and the cells' problems warn of."""
    models = {key: market_from_dict(content) for key, content in contents.items()}
    found = []
    for experiment in study.experiments:
        for cell in experiment.cells:
            problem = cell.problem(models[cell.market.model])
            found += [*problem.model.cautions, *problem.cautions()]
    return found


def _finding(runs: pd.DataFrame) -> str:
    """The solvers from the least loss to the most, in a sentence."""
    solvers = runs.groupby([*CELL, *SOLVER, "name", "is_benchmark"], sort=False, dropna=False)
    rows = labelled(solvers["loss_bp"].mean().reset_index(), with_paths=False)
    most_paths = rows.groupby("label")["n_paths"].transform("max")
    is_largest = rows["n_paths"].isna() | (rows["n_paths"] == most_paths)
    compared = rows[is_largest & ~rows["is_benchmark"]]
    losses = compared.groupby("label")["loss_bp"].median().dropna().sort_values()
    if losses.empty:
        return ""
    ranked = "; ".join(f"{label}, {loss:z.2f}" for label, loss in losses.items())
    return f"The median loss over cells, in bp a year, with the most paths: {ranked}."


def _without_folders(value: Any) -> Any:
    """A page gets passed on, so it names a file from outside the study by its name alone."""
    if isinstance(value, dict):
        return {key: _without_folders(part) for key, part in value.items()}
    if isinstance(value, list):
        return list(map(_without_folders, value))
    is_far = isinstance(value, str) and value.startswith(("/", "~/", "../"))
    return Path(value).name if is_far else value


def _commit(folder: PathLike) -> str:
    command = ["git", "describe", "--always", "--dirty", "--abbrev=12"]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return "none: the workflow is not in a git repository"
    return done.stdout.strip()
