import io
import sys
import time

import pytest
from samples import ROOT

import dynfolio
from dynfolio.core import progress
from dynfolio.reporting import progress_line


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_slow_work_shows_on_a_terminal_and_nowhere_else(monkeypatch):
    monkeypatch.setattr(progress_line, "_PATIENCE", 0.0)
    monkeypatch.setenv("TERM", "xterm")
    for screen in (io.StringIO(), Terminal()):
        monkeypatch.setattr(sys, "stderr", screen)
        with dynfolio.show_progress():
            for step in progress.steps("Solving", range(3)):
                with progress.task("Compiling"):
                    for _ in range(1000 if step == 2 and screen.isatty() else 0):
                        time.sleep(0 if "2/3" in screen.getvalue() else 0.01)
        shown = all(text in screen.getvalue() for text in ("Solving", "2/3", "Compiling"))
        assert shown if screen.isatty() else not screen.getvalue()


@pytest.mark.workflow
def test_run_keeps_the_log_and_ends_by_naming_the_report(cli, tmp_path):
    study = tmp_path / "study.yaml"
    study.write_text("{runs: 1, experiments: {one: {gamma: 5, horizon: 2}}}")
    command = ["run", "--cores", 1, "-s", ROOT / "Snakefile", "--configfile", study]
    code, out, err = cli(*command)
    assert code == 0 and out.endswith("The report is results/report.html\n")
    assert err.endswith("9 of 9 jobs are done\n") and len(err.splitlines()) < 12
    assert "rule solve_batch" in (tmp_path / "results/logs/snakemake.log").read_text()
    study.write_text("experiments: {one: {gamma: -5, horizon: 2}}")
    code, out, err = cli(*command)
    assert code == 1 and "gamma must be above 0" in err and "report" not in out
