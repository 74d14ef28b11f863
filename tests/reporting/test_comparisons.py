"""References, declined problems, paired differences, and the figures of every experiment."""

import contextlib
import itertools
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from markets import TWO_STATES
from numpy.testing import assert_allclose
from plotted import legend, lines
from samples import ROOT
from scipy import stats
from studies import run_study

import dynfolio
from dynfolio.core import limits
from dynfolio.reporting.render.style import lay_out, panels, styled
from dynfolio.reporting.render.table import markdown
from dynfolio.reporting.study.figures import draw_figures, study_figures
from dynfolio.reporting.study.loss_axis import set_loss_axis
from dynfolio.reporting.study.page import write_study_page
from dynfolio.reporting.study.statistics import Losses
from dynfolio.reporting.study.tables import study_tables
from dynfolio.spec.study import load_study
from dynfolio.study.jobs.summary import read_results
from dynfolio.study.planning.contents import figure_titles

METHODS = """\
import numpy as np
import dynfolio

def line(problem, paths, slope=1.0):
    return lambda t, states: (0.3 + 0.01 * t + slope * (states + 3.69)).clip(0, 1)

def picky(problem, paths):
    if problem.gamma > 6:
        raise dynfolio.Declined("too <averse>")
    return dynfolio.ConstantMix([0.2])

def mix(problem, paths, share=0.5):
    return dynfolio.ConstantMix([share])

def step(t, states, rng):
    return np.expm1(rng.normal(0.05, 0.2, (len(states), 1))), np.zeros(len(states)), states

market = dynfolio.Simulator(step, start=[], periods_per_year=1, assets=["stocks"])
"""
OWN = {
    "line": {"entry": "own.py:line", "knows_model": False},
    "picky": "own.py:picky",
    "mix": "own.py:mix",
}
ONE = {"gamma": 5, "horizon": 3}
KNOWN = {"value": "6.7%", "error": "0.01%", "source": "a <book>"}
FORMULA = r"$\hat\pi_t$"


def records(table):
    return [dict(zip(table.header, row, strict=True)) for row in table.panels[0].rows]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(METHODS)
    return run_study


@pytest.fixture(scope="module")
def race(tmp_path_factory):
    experiments = {
        "race": {**ONE, "gamma": [5, 10], "methods": ["bgss", "sgbm-lt", "line", "picky"]}
        | {"settings": {"line": {"slope": [2, 1]}}},
        "known": {**ONE, "methods": ["picky", "bgss"], "reference": KNOWN, "benchmark": "cos"},
    }
    with contextlib.chdir(tmp_path_factory.mktemp("race")):
        Path("own.py").write_text(METHODS)
        labels = {"line": f"Line {FORMULA}"}
        study, summary = run_study(experiments, own_methods=OWN, labels=labels, math=True)
        file = Path("runs.parquet").resolve()
    results = read_results(file)
    return study, summary.sort_index(), results, study_tables(study, results.runs), file


def test_losses_are_from_a_reference_which_is_shown_with_its_source(race):
    _, summary, _, tables, _ = race
    known = summary.loc["known"]
    assert_allclose(known["loss_bp"], 1e4 * (0.067 - known["cer"]))
    assert summary.loc["race", "reference"].isna().all()
    for name in ("known", "summary"):
        text = markdown(tables[name])
        assert "6.7 \N{PLUS-MINUS SIGN} 0.01 % a year. Source: a &lt;book&gt;." in text
        assert ("cannot be the optimum" in text) == (known["cer"].max() > 0.067 + 4e-4)


def test_a_declined_problem_is_a_row_that_says_so_and_no_failure(race):
    _, summary, _, tables, _ = race
    solved, declined = summary.loc[("race", "picky")].to_dict("records")
    assert (declined["declined"], declined["failed"], declined["diverged"]) == (3, 0, 0)
    assert np.isnan([declined["cer"], solved["declined"]]).all()
    text = markdown(tables["race"])
    assert "| declined |" in text and "picky declined: too &lt;averse&gt;." in text
    assert "failed" not in text


def test_the_summary_has_each_methods_mean_its_hardest_case_and_what_it_uses(race):
    _, _, results, tables, _ = race
    rows = {row["Method"]: row for row in records(tables["summary"]) if row["Experiment"] == "race"}
    runs = results.runs.query("experiment == 'race' and method == 'bgss'")
    by_run = runs.groupby("run")["loss_bp"].mean()
    by_cell = runs.groupby("gamma")["loss_bp"].mean()
    mean = rows["BGSS"]["Loss, bp"]
    assert (mean.value, mean.error) == pytest.approx((by_run.mean(), stats.sem(by_run)))
    assert rows["BGSS"]["Worst loss, bp"].value == pytest.approx(by_cell.max())
    assert rows["BGSS"]["Hardest case"].endswith(f"= {by_cell.idxmax():g}")
    names = ["BGSS", "SGBM-LT", f"Line {FORMULA}, slope=1", "picky"]
    assert [rows[name]["Uses"] for name in names] == ["paths", "model", "paths", "unstated"]
    assert rows["picky"]["Loss, bp"].mark.endswith("\N{DOUBLE DAGGER}3")
    assert rows["BGSS"]["Query, ms"].value > 0


def test_a_paired_difference_has_the_interval_of_a_paired_t_test(race):
    _, _, results, tables, _ = race
    row = records(tables["race.pairs"])[0]
    runs = results.runs.query("experiment == 'race' and gamma == 5").groupby("method")["cer"]
    assert (row["Method"], row["Against"]) == ("BGSS", "SGBM-LT")
    test = stats.ttest_rel(*(1e4 * runs.get_group(name) for name in ("bgss", "sgbm-lt")))
    assert_allclose([row["95% from"].value, row["95% to"].value], test.confidence_interval())


def test_a_run_that_failed_leaves_its_pair_out_and_one_run_gives_no_interval():
    def losses(*by_run):
        return Losses(np.array(by_run), np.zeros((len(by_run), 4)), 0.0, True)

    gain = losses(3.0, 100.0, 6.0).less(losses(1.0, np.nan, 2.0)).estimate()
    assert_allclose(gain.interval(), stats.ttest_rel([3, 6], [1, 2]).confidence_interval())
    assert np.isnan(losses(3.0).less(losses(1.0)).estimate().interval()).all()


def test_a_functions_policy_survives_on_a_grid_at_every_date(race):
    runs = race[2].runs.query("method == 'line' and settings == 'slope=2' and run == 0")
    grid = json.loads(runs["policy"].iloc[0])
    points = np.array(grid["points"])
    assert (grid["dates"], grid["axes"]) == ([0, 1, 2], ["log_dividend_yield"])
    assert len(points) > 30
    assert_allclose(
        grid["weights"], [(0.3 + t / 100 + 2 * (points + 3.69)).clip(0, 1) for t in range(3)]
    )


@pytest.mark.slow
def test_the_figures_show_times_and_policies_in_one_colour_for_each_method(race):
    study, summary, results, _, _ = race
    with styled():
        figures = study_figures(study, results)
    label = f"Line {FORMULA}, by slope"
    assert label in legend(figures["race.time"])[1]
    rows = summary.loc[("race", "line")].query("gamma == 5").sort_values("settings")
    assert_allclose(lines(figures["race.time"].axes[0])[label][1], rows["loss_bp"])

    (axes,) = figures["known.policy"].axes
    best = dynfolio.solve(dynfolio.Problem(dynfolio.load_model("paper"), 5, 3), "cos").policy
    states, weights = lines(axes)["COS"]
    assert_allclose(weights, best(1, states[:, None])[:, 0], atol=1e-9)
    assert_allclose(lines(axes)["picky"][1], 0.2)

    drawn = [line for figure in figures.values() for axes in figure.axes for line in axes.lines]
    colours = [
        {line.get_color() for line in drawn if line.get_label().startswith(name)}
        for name in ("picky", "Line", "BGSS", "SGBM-LT")
    ]
    assert [len(each) for each in colours] == [1] * 4 and len(set.union(*colours)) == 4
    runs = results.runs.query("experiment == 'race' and method == 'bgss' and gamma == 5")["loss_bp"]
    bar = figures["race"].axes[0].collections[0].get_segments()[0][:, 1]
    assert_allclose(bar, runs.mean() + stats.sem(runs) * np.array([-1, 1]))


@pytest.mark.slow
def test_a_formula_is_a_picture_on_the_page(race, tmp_path):
    study, *_, file = race
    figures = [tmp_path / f"{name}.png" for name in figure_titles(study)]
    draw_figures(study, file, figures)
    write_study_page(study, file, figures, tmp_path / "report.html", ROOT)
    page = (tmp_path / "report.html").read_text()
    assert f'alt="{FORMULA}"' in page and "<book>" not in page and "<averse>" not in page


@pytest.mark.slow
def test_shared_scoring_paths_count_in_the_error_and_a_reference_serves_any_objective(run):
    mixes = {"methods": "mix", "settings": {"mix": {"share": [0.5, 0.9]}}, "horizon": 1}
    chance = stats.norm.sf(np.log(1.1), 0.05, 0.2)  # all in stocks is the best for this goal
    reference = {"value": chance, "error": 0, "source": "closed form"}
    study, _ = run(
        {
            "power": {**mixes, "gamma": 3},
            "goal": {**mixes, "goal": 110, "wealth": 100, "reference": reference},
        },
        model={"simulator": "own.py:market"},
        own_methods=OWN,
        runs=2,
    )
    tables = study_tables(study, read_results("runs.parquet").runs)

    problem = dynfolio.Problem(runpy.run_path("own.py")["market"], 3, 1)
    growth = [
        dynfolio.evaluate(problem, dynfolio.ConstantMix([share]), run=limits.RUNS).final_wealth
        for share in (0.5, 0.9)
    ]
    first, second = (each**-2 / np.mean(each**-2) for each in growth)
    by_delta_method = 1e4 * stats.sem(first - second) / 2
    gain = records(tables["power.pairs"])[0]["Gain, bp"]
    assert gain.error == pytest.approx(by_delta_method, rel=0.55)  # 3 errors of 16 groups' own

    # Half in stocks reaches 110 as often as all in stocks reaches 120, from 100.
    loss = next(row for row in records(tables["summary"]) if row["Experiment"] == "goal")[
        "Loss, bp"
    ]
    assert loss.value == pytest.approx(1e4 * np.log(1.2 / 1.1), abs=4 * loss.error)
    assert 0 < loss.error < 15


@pytest.mark.slow
def test_losses_can_be_from_the_bound(run):
    dynfolio.save_model(TWO_STATES, "two.yaml")
    usual = {**ONE, "methods": "bgss"}
    experiments = {"usual": usual, "bound": {**usual, "benchmark": "bound"}}
    study, summary = run(experiments, model="two.yaml", benchmark_paths=4096)
    gap = summary.loc[("bound", "sgbm-tilt-large"), "gap_bp"]
    assert_allclose(summary.loc["bound", "loss_bp"] - summary.loc["usual", "loss_bp"], gap)
    rows = records(study_tables(study, read_results("runs.parquet").runs)["summary"])
    assert gap > 0 and {row["Loss from"] for row in rows} == {"SGBM-tilt, large", "bound"}


GOAL = {"goal": 110, "wealth": 100, "horizon": 2}


@pytest.mark.parametrize(
    ("experiment", "keys", "message"),
    [
        ({**ONE, "gamma": [2, 5], "reference": KNOWN}, {}, "e: reference: .* sweeps 2"),
        ({**ONE, "reference": KNOWN | {"value": 6.7}}, {}, "reference: .* write 6.7% or 0.067"),
        ({**ONE, "reference": KNOWN | {"error": -1}}, {}, "reference.error: must be 0 or more"),
        ({**ONE, "reference": {"value": 0.06, "error": 0}}, {}, "reference.source: is missing"),
        ({**ONE, "reference": KNOWN, "benchmark": "bound"}, {}, "give only one"),
        ({**GOAL, "benchmark": "cos"}, {}, "benchmark: cos cannot solve .* objective"),
        ({**GOAL, "benchmark": "bound"}, {}, "benchmark: a bound is known only"),
        (ONE, {"labels": {"vbb": "BGSS"}}, "vbb and bgss would both be called"),
        (ONE, {"labels": {"nobody": "x"}}, "unknown method 'nobody'"),
        ({**ONE, "title": r"$\input{x}$"}, {"math": True}, r"math: \$\\input\{x\}\$ cannot be set"),
        ({**ONE, "title": "$5 & $6"}, {"math": True}, "would stop at '&'"),
    ],
)
def test_a_mistake_is_named(experiment, keys, message):
    with pytest.raises(dynfolio.InputError, match=message):
        load_study([], {"experiments": {"e": experiment}, **keys})


@pytest.mark.slow
@pytest.mark.parametrize("losses", [[0, 0], [-0.02, 0.011, 9e3], [-300, 0.02, 500], [20, 50]])
@pytest.mark.parametrize("horizontal", [False, True])
def test_a_loss_axis_shows_the_losses_with_no_label_on_another(losses, horizontal):
    with styled():
        figure, (axes, *_) = panels(9, 3, 1.6) if not horizontal else panels(2)
        set_loss_axis(axes, losses, horizontal=horizontal)
        lay_out(figure)
        axis = axes.xaxis if horizontal else axes.yaxis
        boxes = [label.get_window_extent() for label in axis.get_ticklabels()]
    low, high = axis.get_view_interval()
    assert low < min(losses) <= max(losses) < high and len(boxes) > 2
    assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))
