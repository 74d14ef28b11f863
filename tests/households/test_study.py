"""Households as a stage of a study."""

import shutil

import pandas as pd
import pytest
from samples import ROOT, SAMPLE, VERSION_1, VERSION_2
from workspace import Workspace, date_backwards, edited

import dynfolio
from dynfolio import InputError
from dynfolio.spec.study import load_study
from dynfolio.workflow import Plan

HOME = """\
age: 60
until_age: 72
wealth: 150k
retirement_age: 65
spend_from_age: retirement
income: {name: saved, per_year: 20k, until_age: retirement}
needs: {name: rent, per_year: 25k, from_age: retirement}
"""
STUDY = """\
households:
  retire: {household: home.yaml, retirement_age: [62, 65, 68], title: <i>}
"""
FITTED = """\
  fitted:
    household: home.yaml
    inflation: 2%
    model: {data: data.csv, assets: stocks, risk_free: rf}
"""


@pytest.fixture
def cases(saved):
    def of(study, home=HOME):
        saved(home, "home.yaml")
        files = [ROOT / "config/config.yaml", saved(study, "study.yaml")]
        return list(Plan(load_study(files)).cases.values())

    return of


def test_the_model_is_the_nearest_that_a_user_named(cases):
    assert {case.model for case in cases(STUDY)} == {"us"}  # and not the paper's study's
    assert cases(f"model: paper\n{STUDY}")[0].model == "paper"
    assert cases(f"model: paper\n{STUDY}", f"{HOME}model: us")[0].model == "us"


def test_lists_replace_the_files_values_and_multiply(cases):
    found = cases(STUDY.replace("title: <i>", "gamma: [3, 3.0, 6]"), f"{HOME}gamma: 9\nbequest: 2")
    swept = [(case.household.spend_from_age, case.gamma, case.bequest) for case in found]
    assert swept == [(age, gamma, 2) for age in (62, 65, 68) for gamma in (3, 6)]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("until_age: 50", "until_age 50 must be after age 60"),
        ("constraints: {max_total: 2}", "borrowing"),
        ("wealth: [600,000]", "a comma ends an entry"),
        ("gamma: []", "gamma is an empty list"),
        ("costs: 1%", "unknown key 'costs'"),
    ],
)
def test_a_mistake_is_found_before_any_job_runs(cases, keys, cause):
    with pytest.raises(InputError, match=f"households.retire.*{cause}"):
        cases(STUDY.replace("title: <i>", keys))


@pytest.mark.workflow
def test_a_sweep_is_one_table_and_runs_only_what_changed(tmp_path):
    space = Workspace(tmp_path)
    shutil.copy(SAMPLE, tmp_path / "data.csv")
    (tmp_path / "home.yaml").write_text(HOME)
    (tmp_path / "study.yaml").write_text(STUDY + FITTED)
    space.run()
    table = pd.read_csv(tmp_path / "results/households.csv")
    rows = table.query("sweep == 'retire'").set_index("retirement_age")
    assert "falls short by" in rows["shortfall"][62] and table["shortfall"].count() == 1
    assert 0 < rows["needs_guaranteed"][62] < 1 and rows["plan_file"].notna().all()
    assert rows["spending_middle"][65] < rows["spending_middle"][68]
    own = dynfolio.plan(None, dynfolio.load_household(tmp_path / "home.yaml", retirement_age=68))
    assert rows["equivalent_spending"][68] == pytest.approx(own.equivalent_spending)
    assert dynfolio.load_plan(tmp_path / rows["plan_file"][68]).household == own.household
    page = (tmp_path / "results/households.html").read_text()
    assert "&lt;i&gt;" in page and "retire at 68" in page and "inflation of 2.0%" in page

    shutil.rmtree(tmp_path / ".snakemake")
    date_backwards(tmp_path)
    assert space.pending() == ([], set())

    def plans_to_make():
        return sum("households/" in file for file in space.pending()[0])

    with edited(tmp_path / "study.yaml", "68]", "68, 70]"):
        assert plans_to_make() == 1
    with edited(tmp_path / "home.yaml", "150k", "150,000 # the same"):
        assert plans_to_make() == 0
    with edited(tmp_path / "home.yaml", "25k", "24k"):
        assert plans_to_make() == 4


@pytest.mark.workflow
@pytest.mark.parametrize("release", [VERSION_1, VERSION_2])
def test_an_older_folder_says_that_it_cannot_plan_households(tmp_path, release):
    shutil.copytree(release / "init", tmp_path / "old")
    shutil.copytree(ROOT / "config", tmp_path / "old/config", dirs_exist_ok=True)
    space = Workspace(tmp_path / "old")
    (space.folder / "home.yaml").write_text(HOME)
    (space.folder / "study.yaml").write_text(STUDY)
    process = space.start("-n", snakefile=space.folder / "Snakefile")
    assert "too old for `households`" in process.communicate()[0] and process.returncode
