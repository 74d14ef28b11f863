"""A small study, run in this process and in the working directory."""

import pandas as pd

from dynfolio.spec.study import load_study
from dynfolio.study.jobs import running
from dynfolio.workflow import Plan, write_summary


def run_study(experiments, **keys):
    """Do a study's jobs one after another, here, and return it with its summary."""
    keys = {"runs": 3, "n_paths": 1024, "store_paths_up_to": 0, **keys}
    study = load_study([], {"experiments": experiments, **keys})
    plan = Plan(study)
    for job in plan.jobs.values():
        if not job.gathers:
            running.run(job)
    write_summary(plan, plan.results, "runs.parquet", "summary.csv", "times.csv", "study.yaml")
    return study, pd.read_csv("summary.csv").set_index(["experiment", "method"])
