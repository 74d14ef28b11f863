"""`dynfolio init --suite`."""

import pandas as pd
import pytest
from markets import BP
from workspace import snakemake_in

from dynfolio import evaluate, solve
from dynfolio.spec.study import load_study


@pytest.fixture
def suite(cli, tmp_path, monkeypatch):
    assert cli("init", "suite", "--suite").code == 0
    monkeypatch.chdir(tmp_path / "suite")
    return tmp_path / "suite"


def test_each_problem_has_a_reference_and_the_users_method(suite):
    experiments = load_study(["config/config.yaml"]).experiments
    assert len(experiments) == 8
    for experiment in experiments:
        assert experiment.reference.error > 0
        assert "mine" in [solver.method for solver in experiment.solvers]


def test_it_is_one_study_or_the_other(cli, tmp_path):
    code, _, err = cli("init", "both", "--suite", "--paper")
    assert code == 2 and "give one of them" in err and not (tmp_path / "both").exists()
    assert cli("init", "starter").code == 0
    assert not list((tmp_path / "starter").rglob("three-assets.yaml"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["worst_cell", "long_horizon", "jumps", "volatility", "limits", "ten_assets"]
)
def test_the_default_method_comes_near_each_reference(suite, name):
    study = load_study(["config/config.yaml"], {"build": [name]})
    (experiment,) = study.experiments
    (cell,) = experiment.cells
    problem = cell.problem(study.models[cell.market.model])
    cer = evaluate(problem, solve(problem).policy).cer
    assert cer == pytest.approx(experiment.reference.value, abs=0.1 * BP)


@pytest.mark.workflow
def test_a_method_gets_a_row_on_a_problem_that_it_solves_or_declines(suite):
    config = suite / "config/config.yaml"
    config.write_text(config.read_text().replace("runs: 3", "runs: 1\nbuild: [goal, regimes]"))
    snakemake_in(suite)
    losses = pd.read_csv("results/summary.csv").set_index(["experiment", "method"]).loss_bp
    # The scoring paths leave standard errors of 0.5 and 1.6 bp.
    assert abs(losses["goal", "sgbm-grid"]) < 2 and abs(losses["regimes", "sgbm-grid"]) < 5
    assert losses["regimes", "mine"] > 100
    table = (suite / "results/tables/summary.md").read_text()
    assert "mine declined goal: it serves only power utility" in table
