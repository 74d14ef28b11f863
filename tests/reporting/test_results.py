"""Jobs, summaries, tables and figures, run in this process."""

import csv
import itertools
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import BONDS, TWO_STATES
from samples import ROOT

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
from dynfolio.reporting.render.table import Entry, Panel, Table, latex, markdown
from dynfolio.reporting.study.claims import claims_table
from dynfolio.reporting.study.contents import figure_titles
from dynfolio.reporting.study.figures import draw_figures
from dynfolio.reporting.study.page import write_study_page
from dynfolio.reporting.study.tables import study_tables
from dynfolio.study.config.expansion import load_study
from dynfolio.study.jobs import solving
from dynfolio.study.jobs.summary import read_results, write_summary
from dynfolio.study.planning.plan import Plan
from dynfolio.study.planning.tasks import Solving
from dynfolio.study.storage.store import write_model

HOSTILE = r"=1+1 <script>alert('$x_1 & 5% {\input|#~^})</script> " + '"q" \xe9\u4e2d'
SMALL = {"gamma": 5, "horizon": 3, "methods": ["bgss", "sgbm-tilt"]}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Do a study's jobs one after another, and return it with its summary."""
    monkeypatch.chdir(tmp_path)

    def run_study(experiments, **keys):
        keys = {"runs": 3, "n_paths": 1024, "store_paths_up_to": 0, **keys}
        plan = Plan(study := load_study([], {"experiments": experiments, **keys}))
        for file, job in plan.jobs.items():
            write_model(study.models[job.task.cell.market.model].to_dict(), job.model)
            if isinstance(job.task, Solving):
                solving.solve_batch(job.task, job.model, [], file)
            else:
                solving.solve_benchmark(job.task, job.model, file, "policy.npz")
        write_summary(plan, plan.results, "runs.parquet", "summary.csv", "times.csv", "study.yaml")
        return study, pd.read_csv("summary.csv").set_index(["experiment", "method"])

    return run_study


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
    assert "\N{DAGGER}1" in text and "1 that gave no number" in text


def test_where_cos_cannot_serve_the_table_says_what_does(run):
    save_model(TWO_STATES, "two.yaml")
    study, summary = run({"e": SMALL}, model="two.yaml", benchmark_paths=4096)
    assert set(summary["benchmark"]) == {"sgbm-tilt-large"}
    text = markdown(study_tables(study, read_results("runs.parquet").runs)["e"])
    assert "the benchmark is SGBM-tilt on 4096 paths" in text
    gaps = summary["gap_bp"].dropna()
    assert list(gaps.index) == [("e", "sgbm-tilt-large")] and 0 < gaps.iloc[0] < 0.1
    assert "The benchmark's gap" in text and f"{gaps.iloc[0]:.3f}" in text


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
    write_study_page(study, "runs.parquet", figures, "report.html", ROOT)
    assert "no-trade band" in (tmp_path / "report.html").read_text()
    assert load_study(["study.yaml"]).experiments == study.experiments


def test_every_exhibit_is_drawn_and_names_stay_text(run, tmp_path):
    save_model(replace(load_model("paper"), assets=[HOSTILE], states=["$^^$"]), "model.yaml")
    experiments = {
        "sweep": {**SMALL, "title": HOSTILE, "description": HOSTILE},
        "allocation": {**SMALL, "exhibit": "allocation", "strategy": "buy-and-hold"},
        "figure2": {**SMALL, "exhibit": "dates"},
        "table5": {**SMALL, "exhibit": "errors", "n_paths": [512, 1024]},
    }
    study, _ = run(experiments, model="model.yaml", title=HOSTILE)
    figures = [f"{name}.png" for name in figure_titles(study)]
    draw_figures(study, "runs.parquet", figures)
    write_study_page(study, "runs.parquet", figures, "report.html", ROOT)
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert page.count("data:image/png") == 6 and "not tested" in page


TABLE = Table(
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


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(preamble + latex(TABLE) + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode == 0


@pytest.mark.parametrize(
    ("lead", "verdict"),
    [(5, "holds (3/0/0)"), (-5, "does not hold (0/3/0)"), (0, "within noise (0/0/3)")],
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
