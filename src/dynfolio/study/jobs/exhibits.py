"""What the jobs for tables, figures and the report share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dynfolio.files.atomic import PathLike
from dynfolio.spec.design import Study
from dynfolio.study.storage.provenance import of_exhibit
from dynfolio.study.storage.snapshot import read_snapshot
from dynfolio.study.storage.store import read_provenance, write_provenance


@contextmanager
def stamping(
    snapshot: PathLike, runs_file: PathLike, stamp: PathLike, script: PathLike
) -> Iterator[Study]:
    """Yield the study, and record in `stamp` what the block's files were made from."""
    study = read_snapshot(snapshot)
    provenance = of_exhibit(Path(script).stem, study, read_provenance(runs_file), script)
    yield study
    write_provenance(provenance, stamp)
