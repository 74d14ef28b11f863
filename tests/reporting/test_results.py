"""Jobs, summaries, tables and figures, run in this process."""

import contextlib
import csv
import itertools
import shutil
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from markets import BONDS, TWO_STATES
from numpy.testing import assert_allclose
from plotted import band, legend, lines, row_names, titles
from samples import ROOT
from studies import run_study

from dynfolio import (
    NumericalError,
    Problem,
    Spending,
    evaluate,
    load_model,
    save_model,
    simulate,
    solve,
)
from dynfolio.evaluation.score import score_of
from dynfolio.reporting.render.table import Entry, Panel, ResultTable, latex, markdown
from dynfolio.reporting.study.claims import claims_table
from dynfolio.reporting.study.figures import draw_figures, study_figures
from dynfolio.reporting.study.labels import GAMMA
from dynfolio.reporting.study.model_notes import model_notes
from dynfolio.reporting.study.page import write_study_page
from dynfolio.reporting.study.tables import study_tables, write_tables
from dynfolio.spec.design import DataModel, Study
from dynfolio.spec.study import load_study
from dynfolio.study.jobs import solving
from dynfolio.study.jobs.summary import Results, read_results
from dynfolio.study.planning.contents import figure_titles, table_titles

HOSTILE = r"=1+1 <script>alert('$x_1 & 5% {\input|#~^})</script> " + '"q" \xe9\u4e2d'
SMALL = {"gamma": 5, "horizon": 3, "methods": ["bgss", "sgbm-tilt"]}
METHODS = {"BGSS": "bgss", "SGBM-tilt": "sgbm-tilt", "COS": "cos"}
NAMED_MODEL = "Model: model.yaml. A period is a quarter, and cash earns 6% a year."


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return run_study


class Exhibits(NamedTuple):
    folder: Path
    study: Study
    summary: pd.DataFrame
    results: Results
    figures: dict


@pytest.fixture(scope="module")
def exhibits(tmp_path_factory):
    """A finished study with most kinds of exhibit, and with awkward names."""
    folder = tmp_path_factory.mktemp("exhibits")
    experiments = {
        "sweep": {**SMALL, "title": HOSTILE, "description": HOSTILE},
        "gammas": {**SMALL, "gamma": [10, 5]},
        "allocation": {**SMALL, "exhibit": "allocation", "strategy": "buy-and-hold"},
        "figure2": {**SMALL, "exhibit": "dates"},
        "table5": {**SMALL, "exhibit": "errors", "n_paths": [512, 1024]},
    }
    with contextlib.chdir(folder):
        save_model(replace(load_model("paper"), assets=[HOSTILE], states=["$^^$"]), "model.yaml")
        study, summary = run_study(experiments, model="model.yaml", title=HOSTILE)
    results = read_results(folder / "runs.parquet")
    return Exhibits(folder, study, summary.sort_index(), results, study_figures(study, results))


def test_the_summary_is_the_librarys_numbers(run):
    _, summary = run({"e": {**SMALL, "initial_state": "q25"}}, seed=5)
    problem = Problem(
        load_model("paper"), 5, 3, initial_state=load_model("paper").long_run_state(0.25)
    )
    policies = [
        solve(problem, "bgss", paths=simulate(problem, 1024, 5, i)).policy for i in range(3)
    ]
    rates, row = [evaluate(problem, policy).cer for policy in policies], summary.loc["e", "bgss"]
    assert (row["cer"], row["cer_sd"]) == pytest.approx((np.mean(rates), np.std(rates, ddof=1)))
    assert row["loss_bp"] == pytest.approx(1e4 * (summary.loc["e", "cos"]["cer"] - np.mean(rates)))
    assert (row["runs"], row["initial_state"]) == pytest.approx((3, -3.8551), abs=1e-4)


def test_runs_that_diverge_are_counted_and_shown(run, monkeypatch):
    def fail_once(solution, n_paths, seed, index):
        if solution.policy.method.name == "bgss" and index == 1:
            raise NumericalError("made to fail")
        return score_of(solution, n_paths, seed, index)

    monkeypatch.setattr(solving, "score_of", fail_once)
    wild = {"gamma": 20, "horizon": 20, "multiplier": 4, "methods": ["vbb"]}
    study, summary = run({"e": SMALL, "wild": wild})
    assert list(summary.loc["e", "bgss"][["runs", "diverged", "failed"]]) == [3, 1, 1]
    assert list(summary.loc["wild", "vbb"][["runs", "diverged", "failed"]]) == [3, 3, 0]
    text = markdown(study_tables(study, read_results("runs.parquet").runs)["e"])
    assert "\N{DAGGER}1" in text and "failed in 1 run: " in text


def test_where_cos_cannot_serve_the_table_says_what_does(run):
    save_model(TWO_STATES, "two.yaml")
    study, summary = run({"e": SMALL}, model="two.yaml", benchmark_paths=4096)
    assert set(summary["benchmark"]) == {"sgbm-tilt-large"}
    text = markdown(study_tables(study, read_results("runs.parquet").runs)["e"])
    assert "The benchmark is SGBM-tilt on 4096 paths" in text
    gaps = summary["gap_bp"].dropna()
    assert list(gaps.index) == [("e", "sgbm-tilt-large")] and 0 < gaps.iloc[0] < 0.1
    assert "The benchmark's gap" in text and f"{gaps.iloc[0]:.3f}" in text


@pytest.mark.slow
def test_preferences_are_swept_and_shown(run, tmp_path):
    save_model(BONDS, "bonds.yaml")
    sweep = {"discount": ["none", 0.9], "eis": ["none", 2], "bequest": 4, "methods": "sgbm-tilt"}
    study, summary = run({"e": {**SMALL, **sweep}}, model="bonds.yaml")
    best = summary.loc[("e", "cos")].fillna({"discount": 0, "eis": 0})
    assert best[["discount", "eis"]].to_numpy().tolist() == [[0, 0], [0.9, 0], [0.9, 2]]
    solution = solve(Problem(BONDS, 5, 3, spending=Spending(0.9, 2, 4)), "cos")
    assert best["spending"].iloc[2] == pytest.approx(solution.spending)
    assert (summary["loss_bp"].abs() < 0.01).all() and set(summary["format_version"]) == {2}
    text = markdown(study_tables(study, read_results("runs.parquet").runs)["e"])
    assert "| discount | EIS | bequest |" in text and f"{100 * solution.spending:.3f}" in text
    draw_figures(study, "runs.parquet", [tmp_path / f"{name}.png" for name in figure_titles(study)])
    assert load_study(["study.yaml"]).experiments == study.experiments


@pytest.mark.slow
def test_costs_and_holdings_are_swept_and_shown(run, tmp_path):
    sweep = {"costs": ["none", "1%"], "holdings": [0, 0.9], "methods": "sgbm-tilt", "horizon": 2}
    study, summary = run(
        {"e": {**SMALL, **sweep, "exhibit": "drag", "runs": 1}}, benchmark_paths=512
    )
    best = summary.loc[("e", "sgbm-tilt-large")]
    assert best[["costs", "holdings"]].to_numpy().tolist() == [[0.01, 0], [0.01, 0.9]]
    free = summary.loc[("e", "cos"), "cer"].item()
    assert best["drag_bp"].to_numpy() == pytest.approx(1e4 * (free - best["cer"]), abs=0.01)
    assert best["gap_bp"].to_numpy() == pytest.approx(best["drag_bp"], abs=0.05)
    assert best["turnover"].iloc[1] == pytest.approx(2 * (0.9 - best["weight"].iloc[1]), rel=0.05)
    text = markdown(study_tables(study, read_results("runs.parquet").runs)["e"])
    assert "| costs | holdings |" in text and f"| {best['drag_bp'].iloc[0]:.1f} |" in text
    draw_figures(study, "runs.parquet", figures := [f"{name}.png" for name in figure_titles(study)])
    drawn = study_figures(study, read_results("runs.parquet"))
    for place, (_, row) in enumerate(best.iterrows()):
        drag, turnover = drawn["e"].axes[2 * place : 2 * place + 2]
        assert drag.get_title() == f"holdings = {row['holdings']:g}"
        assert_allclose(lines(drag)[f"{GAMMA} = 5"], [[1], [row["drag_bp"]]])
        assert_allclose(lines(turnover)[f"{GAMMA} = 5"], [[1], [100 * row["turnover"]]])
    edges = lines(drawn["optimal_policy"].axes[0])
    profile = read_results("runs.parquet").profiles["e"]
    for label, key in [("bottom of the band", "lower"), ("top of the band", "upper")]:
        assert_allclose(edges[label][1], np.ravel(profile[key][0]))
    write_study_page(study, "runs.parquet", figures, "report.html", ROOT)
    assert "no-trade band" in (tmp_path / "report.html").read_text()
    assert load_study(["study.yaml"]).experiments == study.experiments


def test_every_exhibit_is_drawn_and_names_stay_text(exhibits, tmp_path):
    runs_file = exhibits.folder / "runs.parquet"
    figures = [tmp_path / f"{name}.png" for name in figure_titles(exhibits.study)]
    others = [file for file in figures if file.stem.count(".") and "sweep" not in file.stem]
    draw_figures(exhibits.study, runs_file, set(figures) - set(others))
    for file in others:  # they are of the same two kinds as the first experiment's
        shutil.copy(figures[0], file)
    write_study_page(exhibits.study, runs_file, figures, tmp_path / "report.html", ROOT)
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert page.count("data:image/png") == len(figures) and "not tested" in page
    assert page.count(NAMED_MODEL) >= 6


def test_every_table_and_figure_names_its_model(exhibits, tmp_path):
    names = table_titles(exhibits.study)
    files = [tmp_path / f"{name}.{form}" for name in names for form in ("md", "tex", "csv")]
    write_tables(exhibits.study, exhibits.folder / "runs.parquet", files)
    for file in files:
        assert NAMED_MODEL in file.read_text().replace(r"\%", "%"), file.name
    assert exhibits.figures.keys() == figure_titles(exhibits.study).keys()
    for figure in exhibits.figures.values():
        assert figure.get_label() == NAMED_MODEL and "Model" not in figure.get_suptitle()


def test_each_of_several_models_is_named_by_its_key(exhibits):
    fitted = replace(BONDS, periods_per_year=12, source={"files": ["a.csv"], "periods": 99})
    models = {"paper": load_model("paper"), "a-1": DataModel(("/far/a.csv",), {})}
    study = replace(exhibits.study, models=models)
    paper, *rest = model_notes(study, {"a-1": fitted.to_dict()}, ["paper", "a-1", "paper"])
    assert paper == "Model paper: the paper's (Cong and Oosterlee, 2017)."
    assert rest == [
        "A period is a quarter, and cash earns 6% a year.",
        "Model a-1: fitted to a.csv.",
        "A period is a month, and what cash earns moves with the states.",
    ]
    assert model_notes(study, {}, ["a-1"]) == ["Model: fitted to a.csv."]


def test_a_sweep_plots_each_methods_mean_loss_against_what_varies(exhibits):
    figure = exhibits.figures["gammas"]
    (axes,) = figure.axes
    assert legend(figure)[1] == list(METHODS)
    assert titles(axes) == (f"risk aversion {GAMMA}", "loss, bp a year")
    for label, method in METHODS.items():
        rows = exhibits.summary.loc["gammas", method].sort_values("gamma")
        assert_allclose(lines(axes)[label], [[5, 10], rows["loss_bp"]])
        assert rows["loss_bp"].between(*axes.get_ylim()).all()


def test_a_single_cell_plots_every_run_and_the_mean(exhibits):
    (axes,) = exhibits.figures["sweep"].axes
    assert row_names(axes) == list(METHODS) and axes.get_title() == f"{GAMMA} = 5, T = 3"
    for place, method in enumerate(METHODS.values()):
        runs = exhibits.results.runs.query("experiment == 'sweep'")
        losses = runs.loc[runs["method"] == method, "loss_bp"]
        dots, mean = axes.lines[2 * place : 2 * place + 2]
        assert_allclose(dots.get_xdata(), losses)
        assert_allclose(mean.get_xydata(), [[losses.mean(), place]])


def test_an_allocation_plots_the_weight_and_the_cer(exhibits):
    left, right = exhibits.figures["allocation"].axes
    assert (left.get_ylabel(), right.get_ylabel()) == ("initial risky weight", "CER, % a year")
    for label, method in METHODS.items():
        row = exhibits.summary.loc[[("allocation", method)]]
        assert_allclose(lines(left)[label], [[3], row["weight"]])
        assert_allclose(lines(right)[label], [[3], 100 * row["cer"]])


def test_dates_plot_the_average_weight_and_its_distance_from_the_optimum(exhibits):
    left, right = exhibits.figures["figure2"].axes
    runs = exhibits.results.runs.query("experiment == 'figure2'")
    weights = {
        method: np.array([np.concatenate(run) for run in own["average_weights"]])
        for method, own in runs.groupby("method")
    }
    mean = weights["bgss"].mean(axis=0)
    spread = weights["bgss"].std(axis=0, ddof=1)
    gap = mean - weights["cos"][0]
    assert_allclose(lines(left)["BGSS"], [[0, 1, 2], mean])
    assert_allclose(lines(left)["COS"][1], weights["cos"][0])
    assert_allclose(lines(right)["BGSS"][1], gap)
    assert_allclose(band(right.collections[0]), [gap - spread, gap + spread])


def test_ladders_plot_the_loss_against_paths_and_against_time(exhibits):
    rows = exhibits.summary.loc["table5", "bgss"].sort_values("n_paths")
    (axes,) = exhibits.figures["table5"].axes
    assert_allclose(lines(axes)["BGSS"], [[512, 1024], rows["loss_bp"]])
    assert titles(axes) == ("paths", "loss, bp a year") and axes.get_xscale() == "log"
    runs = exhibits.results.runs.query("experiment == 'table5' and method == 'bgss'")
    times = runs.groupby("n_paths")["cpu_seconds"].median()
    (axes,) = exhibits.figures["loss_against_time"].axes
    assert_allclose(lines(axes)["BGSS"], [times, rows["loss_bp"]])
    assert times.between(*axes.get_xlim()).all()


def test_the_optimal_policy_is_the_benchmarks(exhibits):
    figure = exhibits.figures["optimal_policy"]
    (axes,) = figure.axes
    policy = solve(Problem(load_model("paper"), 5, 3), "cos").policy
    assert legend(figure) == ("periods left", ["2", "1"])
    assert titles(axes) == ("$^^$", f"{HOSTILE} weight")
    assert figure.get_suptitle() == f"{GAMMA} = 5, T = 3"
    for left, (states, weights) in lines(axes).items():
        assert_allclose(weights, policy(3 - int(left), states[:, None])[:, 0], atol=1e-9)


TABLE = ResultTable(
    HOSTILE, [HOSTILE, "x"], [Panel(HOSTILE, [["[a]", Entry(-1.5, 2, 0.25)]] * 2)], [HOSTILE]
)


def test_text_stays_text_in_csv_and_markdown(tmp_path):
    TABLE.save(tmp_path / "table.csv")
    header, row, _ = csv.reader((tmp_path / "table.csv").read_text().splitlines())
    assert header[1] == row[0] == f"'{HOSTILE}" and row[2:] == ["-1.5", "0.25"]
    assert "<script>" not in markdown(TABLE)
    assert {line.replace(r"\|", "").count("|") for line in markdown(TABLE).splitlines()} == {0, 3}


def test_text_stays_text_in_latex():
    assert r"\$x\_1 \& 5\% \{\textbackslash{}input" in latex(TABLE) and latex(TABLE).isascii()


@pytest.mark.parametrize(
    ("lead", "verdict"),
    [(5, "holds: 3/0/0"), (-5, "does not hold: 0/3/0"), (0, "within noise: 0/0/3")],
)
def test_a_claims_verdict_follows_the_paired_differences(lead, verdict):
    cell = {"experiment": "table2", "model": "m", "strategy": "s", "multiplier": 1, "start": "d"}
    cell |= {"gamma": 5, "horizon": 10, "settings": "", "n_paths": 64, "weight_gap": 0}
    rows = [{**cell, "method": "cos", "run": 0, "is_benchmark": True, "cer": 0.07}]
    for method, run in itertools.product(["bgss", "vbb", "sgbm", "sgbm-lt"], range(10)):
        shared = 0.001 * run  # far larger than the lead, but the same for all methods
        own = 1e-4 * (lead + (-1) ** run) if method == "sgbm-lt" else 0
        rows.append(
            {
                **cell,
                "method": method,
                "run": run,
                "is_benchmark": False,
                "cer": 0.06 + shared + own,
            }
        )
    runs = pd.DataFrame(rows).assign(cer_in_sample=lambda runs: runs["cer"])
    assert claims_table("", runs).panels[0].rows[0][2:] == [verdict, verdict]
