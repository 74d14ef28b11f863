"""The study as it stood when a run began, so that later edits do not reach jobs that wait.

A snapshot lies in Snakemake's private folder for one run, and goes with it. It is no stored format.
"""

import pickle
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dynfolio.files.atomic import PathLike, replacing
from dynfolio.study.planning.jobs import Job


def write_snapshot(study: object, path: PathLike) -> None:
    with replacing(path) as draft:
        draft.write_bytes(pickle.dumps(study))


def read_snapshot(path: PathLike) -> Any:
    return pickle.loads(Path(path).read_bytes())


def write_jobs(jobs: Mapping[str, Job], workflow_folder: str, path: PathLike) -> None:
    """Each is pickled apart, so that reading one imports nothing that only another needs."""
    pickles = {
        name: pickle.dumps(replace(job, workflow_folder=workflow_folder))
        for name, job in jobs.items()
    }
    write_snapshot(pickles, path)


def read_job(path: PathLike, name: str) -> Job:
    return pickle.loads(read_snapshot(path)[name])
