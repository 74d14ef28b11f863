import subprocess
import sys

from markets import PAPER

from dynfolio.study.storage.store import write_model

JOB = """\
import sys
from dynfolio import Constraints
from dynfolio.spec.design import Batch, Solver
from dynfolio.spec.specification import ProblemSpec, MarketSpec
from dynfolio.workflow import Solving, logged, solve_batch

cell = ProblemSpec(MarketSpec("paper", 1.0, "default"), 5.0, 2, "dynamic", Constraints())
solve_batch(Solving(cell, Solver("bgss", (), 256), Batch(0, 0, 0)), "model.json", [], "out.parquet")
print(*sys.modules)
"""


def test_a_job_on_the_papers_model_loads_no_slow_module(tmp_path):
    write_model(PAPER.to_dict(), tmp_path / "model.json")
    for _ in range(2):  # the first may compile, for which Numba loads SciPy
        modules = subprocess.check_output([sys.executable, "-c", JOB], cwd=tmp_path, text=True)
    slow = {"scipy.linalg", "scipy.optimize", "scipy.special", "pandas", "pydantic", "matplotlib"}
    assert "numba" in modules.split() and not slow & set(modules.split())
