"""The study as it stood when a run began, so that later edits do not reach jobs that wait.

A snapshot lies in Snakemake's private folder for one run, and goes with it. It is no stored format.
"""

import pickle
from pathlib import Path

from dynfolio.files.atomic import PathLike, replacing
from dynfolio.spec.design import Study


def write_snapshot(study: Study, path: PathLike) -> None:
    with replacing(path) as draft:
        draft.write_bytes(pickle.dumps(study))


def read_snapshot(path: PathLike) -> Study:
    return pickle.loads(Path(path).read_bytes())
