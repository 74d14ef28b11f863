"""What a job says of a user's method: its undeclared files, and why its runs failed."""

from pathlib import Path

import pandas as pd
import pytest
from markets import PAPER

from dynfolio import Constraints
from dynfolio.reporting.study.tables import failure_notes
from dynfolio.spec.design import Batch, Solver
from dynfolio.spec.specification import MarketSpec, OwnCode, ProblemSpec
from dynfolio.workflow import Solving, solve_batch, write_model

METHOD = """\
import importlib, os, pathlib, tempfile
import numpy as np
{at_import}

def solve(problem, paths):
    {in_solve}
    return lambda t, states: 0 * states
"""


@pytest.fixture
def warned(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_model(PAPER.to_dict(), "model.json")
    Path("w.txt").write_text("0.5")
    Path("late.py").write_text("X = 1")

    def run(in_solve="", at_import="", declared=(), runs=1):
        Path("mine.py").write_text(METHOD.format(at_import=at_import, in_solve=in_solve))
        cell = ProblemSpec(MarketSpec("paper", 1.0, "default"), 5.0, 2, "dynamic", Constraints())
        solver = Solver("mine", (), 256, OwnCode("mine.py", "solve", declared))
        solve_batch(Solving(cell, solver, Batch(0, 0, runs - 1)), "model.json", [], "out.parquet")
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("code", "file"),
    [
        ({"in_solve": "np.loadtxt('w' + '.txt')"}, "w.txt"),
        ({"at_import": "pathlib.Path(__file__).with_name('w' + '.txt').read_text()"}, "w.txt"),
        ({"in_solve": "os.close(os.open(b'w.txt', os.O_RDONLY))"}, "w.txt"),
        ({"in_solve": "import pyarrow; pyarrow.OSFile('w.txt').close()"}, "w.txt"),
        ({"in_solve": "importlib.import_module('late')"}, "late.py"),
    ],
    ids=["numpy", "at import", "os", "compiled", "importlib"],
)
def test_a_file_is_named_until_it_is_declared(warned, code, file):
    assert f"mine uses {file}, which own_methods.mine.files does not list" in warned(**code)
    assert warned(**code, declared=(file,)) == ""


def test_its_own_output_and_the_libraries_files_are_not_inputs(warned):
    writes = "np.save('kept.npy', 1); np.load('kept.npy'); open('w.txt', 'a').close()"
    assert warned(f"{writes}; tempfile.TemporaryFile().close()", "import colorsys, xlrd") == ""


def test_the_warning_gives_each_cause_of_failure(warned):
    err = warned("[{}[0] if next(turns) else 1 / 0]", "turns = iter([0, 1, 1])", runs=3)
    assert "failed in 3 of 3 runs: (2 runs) mine.py, line 6: KeyError: 0; (1 run) mine.py" in err


def note(*failures):
    (text,) = failure_notes(pd.DataFrame({"method": "mine", "failure": [None, *failures]}))
    return text


def test_so_does_a_tables_note():
    assert note("no good.", "no good.") == "mine failed in 2 runs: no good."
    assert note("slow", "wild", "wild") == "mine failed in 3 runs: (2 runs) wild; (1 run) slow."


def test_many_messages_that_differ_only_in_figures_do_not_crowd_out_another_cause():
    text = note(*(f"line 3: a weight of 1.{n}" for n in range(9)), "line 4: a weight of 2")
    assert "(9 runs) line 3: a weight of 1.0, or the same with other figures" in text
    assert text.endswith("(1 run) line 4: a weight of 2.")
    assert note(*"abcdefg").endswith("(1 run) e; (2 runs) other causes, which the logs give.")
