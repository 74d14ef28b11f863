import shutil
import subprocess
import sys

from samples import ROOT, SAMPLE

from dynfolio.study.jobs.running import run
from dynfolio.workflow import StudyPlan, load_study, write_jobs

STUDY = {
    "runs": 1,
    "n_paths": 256,
    "experiments": {"mine": {"gamma": 5, "horizon": 2, "methods": "bgss"}},
    "backtests": {"walk": {"gamma": 5, "horizon": 2, "model": {"data": "data.csv"}}},
    "households": {"ours": {"household": str(ROOT / "examples/household.yaml")}},
}
JOBS = """\
import sys
from dynfolio.workflow import run_job

for name in sys.argv[2:]:
    run_job("jobs.pickle", name, "job.log", sys.argv[1])
print(*sys.modules)
"""


def test_a_job_on_the_papers_model_loads_no_slow_module(tmp_path, monkeypatch):
    """Not even in a study whose other jobs need them."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLE, "data.csv")
    jobs = StudyPlan(load_study([], STUDY)).jobs
    write_jobs(jobs, ".", "jobs.pickle")
    (solving,) = (job for job in jobs.values() if job.rule == "solve_batch")
    run(jobs[solving.model])
    script = ROOT / "workflow/scripts/run_job.py"
    command = [sys.executable, "-c", JOBS, script, *solving.inputs, solving.file]
    for _ in range(2):  # the first may compile, for which Numba loads SciPy
        modules = subprocess.check_output(command, text=True)
    slow = {"scipy.linalg", "scipy.optimize", "scipy.special", "pandas", "pydantic", "matplotlib"}
    assert "numba" in modules.split() and not slow & set(modules.split())
