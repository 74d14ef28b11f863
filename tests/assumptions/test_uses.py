"""Assumptions and views on the command line, in a study, and in a back-test."""

import json
import math
import shutil

import pytest
import yaml
from samples import ROOT, SAMPLE
from workspace import Workspace, date_backwards, edited

import dynfolio
from dynfolio import InputError
from dynfolio.advice.sensitivity import other_slopes, vary
from dynfolio.cli.assume import FLAGS
from dynfolio.data.assumptions.options import AssumptionOptions
from dynfolio.estimation.provenance import subjects_of, views_of
from dynfolio.reporting.study.model_notes import model_notes
from dynfolio.spec.study import load_study

EXAMPLES = ROOT / "examples"
FIT = "data: data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield"
STUDY = f"""\
runs: 1
n_paths: 256
benchmark_paths: 512
experiments:
  assumed: {{gamma: 5, horizon: 2, model: {{assumptions: assumptions.csv, assets: Credit}}}}
  papers: {{gamma: 5, horizon: 2, model: {{model: paper, views: {{file: views.csv}}}}}}
  fitted: {{gamma: 5, horizon: 2, model: {{{FIT}, views: views.csv}}}}
"""


def fill(folder):
    shutil.copy(SAMPLE, folder / "data.csv")
    for name in ("assumptions.csv", "views.csv"):
        shutil.copy(EXAMPLES / name, folder)
    (folder / "study.yaml").write_text(STUDY)
    return folder / "study.yaml"


def test_the_command_prints_what_it_understood_and_writes_the_model(cli):
    table = EXAMPLES / "assumptions.csv"
    code, out, err = cli("assume", table, "--frequency", "annual", "--out", "model.yaml")
    assert (code, err) == (0, "")
    assert "Home stocks 7.64% 6.40% 16.50% 0.28" in " ".join(out.split())
    assert dynfolio.load_model("model.yaml") == dynfolio.assume(table, frequency="annual")
    figures = json.loads(cli("assume", table, "--json").out)["figures"]
    assert [figures[0]["compound_return"], figures[-1]["compound_return"]] == pytest.approx(
        [0.064, 0.03]
    )


def test_advice_names_the_view(cli):
    cli("assume", EXAMPLES / "views.csv", "--model", "paper", "--out", "viewed.yaml")
    out = cli("solve", "--model", "viewed.yaml", "--gamma", 5, "--horizon", 2, "--no-rivals").out
    assert "based on the paper's" in out and "with a view on stocks from views.csv" in out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--model", "paper", "--frequency", "monthly"], "--frequency cannot be monthly"),
        (["--model", "paper", "--correlations", "c.csv"], "--model takes no matrix"),
        (["--model", EXAMPLES / "five-assets.yaml"], "row 2 (stocks): unknown asset"),
        (["--model", "paper", "--out", EXAMPLES / "views.csv"], "already uses that file"),
        ([], "For a view on a model, give --model"),
    ],
)
def test_bad_input_exits_with_one_line(cli, flags, cause):
    code, out, err = cli("assume", EXAMPLES / "views.csv", *flags)
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err


def test_every_option_has_a_flag_and_is_documented():
    keys = {key for flags in FLAGS.values() for key in flags}
    page = (ROOT / "docs/keys.md").read_text().split("## Assumptions")[1].split("##")[0]
    assert keys == set(AssumptionOptions.model_fields)
    assert [key for key in keys if f"`--{key.replace('_', '-')}" not in page] == []


def test_a_study_names_its_assumptions_and_views_and_reads_back(tmp_path):
    study = load_study([fill(tmp_path)])
    notes = " ".join(model_notes(study, {}, study.models))
    assert "from the assumptions in assumptions.csv" in notes and notes.count("views.csv") == 2
    assert study.format_version == 3
    (tmp_path / "resolved.yaml").write_text(yaml.safe_dump(study.resolved))
    assert load_study([tmp_path / "resolved.yaml"]).models == study.models


def test_a_back_test_refuses_views(tmp_path):
    text = f"model: {{{FIT}, views: views.csv}}\nbacktests: {{walk: {{gamma: 5, horizon: 2}}}}"
    fill(tmp_path).write_text(text)
    with pytest.raises(InputError, match=r"backtests\.walk: a back-test takes no views"):
        load_study([tmp_path / "study.yaml"])
    with pytest.raises(InputError, match="hindsight"):
        dynfolio.backtest(SAMPLE, gamma=5, horizon=2, views=tmp_path / "views.csv")


def test_a_mandate_is_solved_under_its_view_but_not_back_tested(cli, tmp_path):
    fill(tmp_path).write_text(f"model: {{{FIT}, views: views.csv}}\ngamma: 5\nhorizon: 2")
    with pytest.warns(dynfolio.DynfolioWarning):
        mandate = dynfolio.load_mandate(tmp_path / "study.yaml")
    model = mandate.problem.model
    files = list(map(str, mandate.files[1:]))
    assert subjects_of(*views_of(model)) == ["stocks"] and files == ["data.csv", "views.csv"]
    code, _, err = cli("backtest", "study.yaml")
    assert code == 2 and "hindsight" in err


@pytest.mark.workflow
def test_a_study_runs_again_just_where_a_table_changed(tmp_path):
    first = Workspace(tmp_path / "first")
    fill(first.folder)
    first.run()
    page = (first.folder / "results/report.html").read_text()
    assert "fitted to data.csv, with a view on stocks from views.csv" in page
    assert "assumptions.csv" in (first.folder / "results/tables/assumed.csv").read_text()

    space = Workspace(tmp_path / "copy")
    shutil.copytree(first.folder, space.folder, dirs_exist_ok=True)
    shutil.rmtree(space.folder / ".snakemake")
    date_backwards(space.folder)
    assert space.pending() == ([], set())
    with edited(space.folder / "assumptions.csv", "Property,6.0", "Property,6.5"):
        assert space.pending() == ([], set())  # the study does not use that row
    with edited(space.folder / "assumptions.csv", "Credit,4.7", "Credit,4.9"):
        files, _ = space.pending()
    assert files and all("assumptions-" in file for file in files)
    with edited(space.folder / "views.csv", "6%", "7%"):
        files, _ = space.pending()
    assert all("views-" in file for file in files)
    assert sum(file.startswith("results/models/") for file in files) == 2


def test_the_json_names_the_view_and_other_slopes_keep_its_mean():
    fitted = dynfolio.fit(SAMPLE, assets="stocks", risk_free="rf", log_predictors="dividend_yield")
    model = dynfolio.assume(EXAMPLES / "views.csv", model=fitted.model)
    advice = dynfolio.advise(dynfolio.solve(dynfolio.Problem(model, 5, 2)), with_rivals=False)
    content = advice.to_dict()
    assert content["views"] == [{"file": "views.csv", "on": ["stocks"]}] and content["expected_cer"]
    for variation in (vary(advice, other) for other in other_slopes(advice.problem)):
        moved = variation.problem.model
        (mean,) = 4 * (moved.return_intercept + moved.return_slope @ moved.long_run_state())
        assert math.exp(mean) * (1 + moved.risk_free_rate) == pytest.approx(1.06)
