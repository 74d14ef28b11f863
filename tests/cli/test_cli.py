import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest
from markets import PAPER, RATES, TWO_ASSETS
from samples import SAMPLE, SAMPLE_FLAGS

import dynfolio

SOLVE = ["solve", "--gamma", 10, "--horizon", 20]


def test_json_is_one_object(cli):
    code, out, _ = cli(*SOLVE, "--method", "COS", "--initial-state=-3.8551", "--json")
    result = json.loads(out)
    assert code == 0
    assert result["weights"] == pytest.approx([0.0640], abs=1e-3)
    assert result["cer"] == pytest.approx(0.0641618, abs=1e-6)
    assert set(result["rivals"]) == {"cash", "constant mix", "myopic", "buy-and-hold"}


def test_the_table_is_in_percent(cli):
    out = cli(*SOLVE).out
    assert "7.0565%" in out and "hedging demand" in out and "17.96 bp" in out


def test_the_answer_says_how_much_better_any_policy_could_be(cli):
    result = json.loads(cli(*SOLVE, "--tolerance-bp", 0.05, "--no-rivals", "--json").out)
    assert 0 < result["gap_bp"] < 0.05 and 0.0705646 < result["cer_upper_bound"] < 0.0705697
    assert "no policy can beat this one by more than 0.0" in cli(*SOLVE, "--no-rivals").out
    levered = [*SOLVE, "--max-total", 2, "--no-rivals"]
    assert json.loads(cli(*levered, "--json").out)["gap_bp"] is None
    assert "is not known: borrowing" in cli(*levered).out


def test_a_spender_is_told_what_to_spend(cli, tmp_path):
    dynfolio.save_model(replace(RATES, source={"terms": "real"}), "rates.yaml")
    flags = [*SOLVE, "--model", "rates.yaml", "--horizon", 8, "--discount", "96%", "--eis", 1]
    result = json.loads(cli(*flags, "--json", "--save-policy", "p.npz").out)
    share = 1 / sum(0.96 ** (t / 4) for t in range(9))
    assert [result["spending"], result["spending_per_year"]] == pytest.approx([share, 4 * share])
    assert (result["terms"], result["discount"], result["format_version"]) == ("real", 0.96, 2)
    assert dynfolio.load_policy("p.npz").spending(0, [[0.01]]) == pytest.approx([share])
    out = cli(*flags, "--report", "page.html").out
    page = (tmp_path / "page.html").read_text()
    for text in (out, page):
        assert f"Spend {share:.3%} of wealth" in text and "Rates are real" in text
    assert 'id="spending"' in page and 'id="weights"' in page
    plain = json.loads(cli(*SOLVE, "--no-rivals", "--json").out)
    assert (plain["spending"], plain["format_version"]) == (None, 1)


def test_flags_reach_the_method_and_the_problem(cli):
    dynfolio.save_model(TWO_ASSETS, "two.yaml")
    flags = "--method sgbm_lt --bundles 8 --set order=2 --n-paths 2^12 --seed 4 --upper 20%,0.1"
    out = cli(
        *SOLVE, "--model=two.yaml", *flags.split(), "--no-rivals", "--json", "--save-policy=p.npz"
    ).out
    policy = dynfolio.load_policy("p.npz")
    assert policy.method == dynfolio.SGBMLT(bundles=8, order=2)
    assert policy.problem.constraints == dynfolio.Constraints(upper=[0.2, 0.1])
    again = dynfolio.solve(policy.problem, policy.method, n_paths=4096, seed=4)
    assert json.loads(out)["weights"] == again.weights.tolist()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--gamma 0", "gamma must be above 0"),
        ("--discount 96", "did you mean 0.96?"),
        ("--discount 0.96 --eis -1", "eis must be above 0"),
        ("--discount 0.96 --bequest -1", "bequest counts periods"),
        ("--eis 0.5", "give --discount too"),
        ("--gamma -2", "gamma must be above 0"),
        ("--gamma nan", "--gamma: must be a finite number"),
        ("--horizon 0", "horizon must be at least 1"),
        ("--horizon 2.5", "whole number"),
        ("--horizon 1e6", "above the limit"),
        ("--n-paths 1e12", "above the limit"),
        ("--method sgbm --n-paths 50", "too few paths"),
        ("--method bgss --bundles 4", "bundles does not apply"),
        ("--initial-state=1,2", "initial_state has shape"),
        ("--strategy hold", "unknown strategy"),
        ("--model nowhere.yaml", "no file nowhere.yaml"),
        ("--seed -1", "seed must be at least 0"),
        ("--report .", "is a folder"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, flags, cause):
    code, out, err = cli(*SOLVE, "--json", *flags.split())
    assert (code, out) == (2, "")
    assert cause in err and err.count("\n") == 1


def printed_and_imported(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "dynfolio", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    out, imported = printed_and_imported("--help")
    assert "backtest" in out and "typer" in imported
    assert not imported & {"numba", "pandas", "matplotlib", "numpy"}


def test_advice_in_a_terminal_imports_nothing_for_tables_or_charts():
    out, imported = printed_and_imported("solve", "--gamma", "5", "--horizon", "2")
    assert "What to do" in out and "numba" in imported
    assert not imported & {"pandas", "matplotlib"}


def test_names_stay_text_in_the_terminal_and_the_page(cli, tmp_path):
    name = "<script>$x_{ %[red]"
    dynfolio.save_model(replace(PAPER, assets=[name], states=["_$a^^b$"]), "model.yaml")
    code, out, _ = cli("solve", "--model=model.yaml", "--gamma=5", "--horizon=4", "--report=r.html")
    page = (tmp_path / "r.html").read_text()
    assert code == 0 and name in out
    assert "<script" not in page and "&lt;script&gt;$x_{ %[red]" in page
    assert page.count("<img") == 5 and "://" not in page


def test_fit_says_what_it_read_and_its_model_solves(cli):
    code, out, err = cli("fit", SAMPLE, *SAMPLE_FLAGS, "--from", "1961Q1", "--out", "model.yaml")
    assert code == 0 and "236 quarterly returns, 1961Q1 to 2019Q4" in out and "window's last" in out
    assert "small-sample bias" in err
    assert cli("solve", "--model=model.yaml", "--gamma=5", "--horizon=4", "--no-rivals").code == 0


def test_fit_does_not_write_over_its_data(cli, saved):
    file = saved(SAMPLE.read_bytes(), "data.csv")
    assert cli("fit", file, *SAMPLE_FLAGS, "--out", file).code == 2
    assert file.read_bytes() == SAMPLE.read_bytes()


def test_backtest_writes_its_plot_and_decisions(cli, tmp_path):
    flags = ["--gamma=5", "--horizon=4", "--train=232", "--out=decisions.csv", "--json"]
    code, out, err = cli("backtest", SAMPLE, *SAMPLE_FLAGS, *flags)
    assert code == 0 and "100%" in err
    assert json.loads(out)["strategies"]["cash"]["cer"] == pytest.approx(0.06, abs=1e-5)
    assert len((tmp_path / "decisions.csv").read_text().splitlines()) == 1 + 7
    assert (tmp_path / "backtest.png").read_bytes().startswith(b"\x89PNG")


def test_init_overwrites_nothing(cli, tmp_path):
    assert cli("init", "my study").code == 0
    config = tmp_path / "my study/config/config.yaml"
    config.write_text("mine")
    code, _, err = cli("init", "my study")
    assert code == 2 and "exists already" in err and config.read_text() == "mine"


@pytest.mark.parametrize(
    ("flag", "caution"),
    [("--initial-state=0.03", "standard deviations"), ("--upper=20", "cannot bind")],
)
def test_likely_slips_get_one_warning(cli, flag, caution):
    code, _, err = cli("solve", "--gamma=5", "--horizon=2", flag)
    assert code == 0 and err.count(caution) == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_all_threads_are_those_that_the_process_may_use(cli, monkeypatch):
    allowed, solve, asked = os.sched_getaffinity(0), dynfolio.solve, []
    monkeypatch.setattr(dynfolio, "solve", lambda *a, **k: asked.append(k) or solve(*a, **k))
    os.sched_setaffinity(0, {min(allowed)})
    try:
        cli("solve", "--gamma=5", "--horizon=2", "--threads=all", "--no-rivals")
    finally:
        os.sched_setaffinity(0, allowed)
    assert asked[0]["threads"] == 1
