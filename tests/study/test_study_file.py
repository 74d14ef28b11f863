import pytest
import yaml
from markets import TWO_ASSETS, TWO_STATES
from samples import ROOT

from dynfolio import Costs, DynfolioWarning, InputError, save_model
from dynfolio.spec.study import load_study
from dynfolio.workflow import Plan

BASE = ROOT / "config/config.yaml"
MINE = """\
runs: 3
experiments:
  mine:
    gamma: [5, 10]
    horizon: 10
    methods: [sgbm-lt]
"""


@pytest.fixture
def load(saved):
    return lambda content, **overrides: load_study([BASE, saved(content, "mine.yaml")], overrides)


@pytest.mark.parametrize(
    "content",
    [
        MINE.encode("utf-16"),
        MINE.replace("\n", "\r\n").encode("utf-8-sig"),
        MINE.replace("[5, 10]", '["5", 1e1, 10.0]'),
        MINE.replace("[sgbm-lt]", "SGBM_LT"),
        MINE.replace("[sgbm-lt]", "[sgbm-lt, cos]"),
        MINE + "    initial_state: [mean, q50]\n    settings: {SGBM-LT: {bundles: 32}}\n",
        MINE + "n_paths: 2^14\nbuild: mine\n",
    ],
)
def test_other_spellings_plan_the_same_jobs(load, content):
    def computing(study):
        return {file: job for file, job in Plan(study).jobs.items() if not job.gathers}

    assert computing(load(content)) == computing(load(MINE))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            MINE.replace("gamma", "gama"),
            "experiments.mine: unknown key 'gama': did you mean 'gamma'",
        ),
        (MINE + "runs: 4\n", "duplicate key 'runs'"),
        (MINE.replace("sgbm-lt", "sgbm-tl"), "unknown method 'sgbm-tl'"),
        (MINE.replace("[5, 10]", "[5, 0]"), "gamma must be above 0"),
        (MINE.replace("[5, 10]", "[]"), "gamma is an empty list"),
        (MINE.replace("    horizon: 10\n", ""), "horizon: is missing"),
        (MINE + "build: [mien]\n", "did you mean 'mine'"),
        (MINE + "n_paths: 100\n", "too few paths"),
        (MINE + "model: nowhere.yaml\n", "no file 'nowhere.yaml'"),
        (MINE + "model: ~nobody-at-all/m.yaml\n", "no file '~nobody"),
        (MINE + f"model: {'m' * 300}\n", "no file 'mmm"),
        (MINE + "model: {data: a.csv, form: 1952}\n", "did you mean 'from'"),
        (MINE + "    settings: {sgbm-lt: {bundle: 4}}\n", "did you mean 'bundles'"),
        (MINE + "    settings: {vbb: {degree: 3}}\n", "not among the methods"),
        (MINE + "    initial_state: low\n", "must be mean, a quantile"),
        (MINE + "format_version: 7\n", "study format_version 7"),
        (
            MINE.replace("[5, 10]", str([*range(1, 300)])).replace(
                " 10\n", f" {[*range(1, 300)]}\n"
            ),
            "limit",
        ),
        *(
            (MINE.replace("mine:", f"'{name}':"), "part of file names")
            for name in ["../up", "a b", "<script>", "$(x)", "=1+1"]
        ),
    ],
    ids=range(22),
)
def test_faults_name_the_file_the_key_and_the_cause(load, content, cause):
    with pytest.raises(InputError, match=cause) as fault:
        load(content)
    assert "mine.yaml" in str(fault.value)


def test_a_file_builds_its_own_experiments_and_may_adjust_the_papers(load):
    assert [experiment.name for experiment in load(MINE).experiments] == ["mine"]
    with pytest.warns(DynfolioWarning, match=r"table2 .* inherits from it: .*horizon \[10, 20"):
        (table,) = load("experiments: {table2: {gamma: 7}}", build="table2", runs="1e2").experiments
    assert ({cell.gamma for cell in table.cells}, len(table.cells), table.runs) == ({7}, 4, 100)


def test_settings_and_paths_are_swept(load):
    study = load(MINE + "    n_paths: [4096, 8192]\n    settings: {sgbm-lt: {bundles: [8, 32]}}\n")
    assert len(study.experiments[0].solvers) == 4


def test_a_model_is_found_beside_its_study_and_a_flat_list_can_be_its_one_state(load, tmp_path):
    save_model(TWO_STATES, tmp_path / "a $(model).yaml")
    study = load(MINE + "    model: a $(model).yaml\n    initial_state: [-3.5, 0.01]\n")
    (market,) = {cell.market for cell in study.experiments[0].cells}
    assert market.start == "-3.5,0.01" and market.model.startswith("a_model_-")


def test_the_papers_100_runs_reuse_the_first_10_and_experiments_share_cells():
    ten, hundred = (Plan(load_study([BASE], {"runs": runs})) for runs in (10, 100))
    assert all(hundred.jobs[file] == job for file, job in ten.jobs.items() if not job.gathers)
    assert ten.jobs.keys() < hundred.jobs.keys()
    assert len(ten.results) < sum(map(len, ten.cell_files.values()))


def test_the_resolved_study_is_itself_a_study_file(saved):
    study = load_study([BASE])
    assert load_study([saved(yaml.safe_dump(study.resolved))]).experiments == study.experiments


def test_costs_and_holdings_may_have_a_number_per_asset(saved, tmp_path):
    save_model(TWO_ASSETS, tmp_path / "two.yaml")
    text = "model: two.yaml\nexperiments: {e: {gamma: 5, horizon: 4, %s}}"

    def costs(keys):
        return [cell.costs for cell in load_study([saved(text % keys)]).experiments[0].cells]

    assert costs("costs: [1%, [20bp, 0]], holdings: [0.6, 0.4]") == [
        Costs(0.01, (0.6, 0.4)),
        Costs((0.002, 0), (0.6, 0.4)),
    ]
    assert costs("costs: 0, holdings: [0, [1, 0]], sell_at_horizon: yes") == [
        Costs(0, 0, True),
        Costs(0, (1, 0), True),
    ]
    for keys, cause in [
        ("holdings: 0.5", "give costs too"),
        ("exhibit: drag", "give costs too"),
        ("costs: []", "costs is an empty list"),
        ("costs: 1%, holdings: [60, 40]", "not percent"),
        ("costs: 1%, methods: bgss", "use sgbm-tilt"),
    ]:
        with pytest.raises(InputError, match=cause):
            costs(keys)


def test_the_examples_are_valid():
    for name, jobs in [
        ("retirement-study.yaml", 0),
        ("five-assets-study.yaml", 4 * 4),
        ("costs-study.yaml", 12 * 2),
    ]:
        assert len(Plan(load_study([BASE, ROOT / "examples" / name])).results) == jobs


def test_a_fitted_model_reserves_memory_for_all_its_assets(load, saved):
    saved("", "data.csv")

    def memory(assets):
        study = load(MINE + f"model: {{data: data.csv, assets: {assets}}}")
        return max(job.resources.get("mem_mb", 0) for job in Plan(study).jobs.values())

    assert memory("a") < memory("[a, b, c]") == memory("'a,b,c'") < memory("all")
