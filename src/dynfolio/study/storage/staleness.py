"""Which stored results no longer follow from the study, its data and the code.

Only the results themselves are asked. Time stamps and Snakemake's records do not survive a copy.
"""

import os
import uuid
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.versions import NewerFormatError
from dynfolio.market.model import Model
from dynfolio.spec.design import DataModel
from dynfolio.spec.specification import HouseholdSpec
from dynfolio.study.jobs.undeclared import undeclared_warning
from dynfolio.study.planning import layout
from dynfolio.study.planning.jobs import Job
from dynfolio.study.planning.plan import StudyPlan, too_old_for
from dynfolio.study.storage.provenance import (
    Provenance,
    Stamp,
    model_digest,
    provenance_of,
    read_stamp,
    what_changed,
)
from dynfolio.study.storage.store import read_model
from dynfolio.study.storage.time_stamps import put_in_order

_UNKNOWN = "no readable record"
_YET_TO_FIT = ""  # no model has this digest
_COARSEST_CLOCK = 2  # seconds between the time stamps that a FAT file system can tell apart


class Audit:
    """The stale jobs of a plan. `script` gives the file of each rule's script.

    A job with no output is not stale: Snakemake makes what is missing, if it is needed.
    """

    def __init__(
        self, plan: StudyPlan, results: PathLike, script: Callable[[str], PathLike]
    ) -> None:
        self._jobs = plan.placed(results)
        self._script = script
        self.stale: dict[str, str] = {}  # the cause, under the name of the job's stamped file
        self._stamps: dict[str, Stamp] = {}  # as each file will have it once the study is current
        for name, job in self._jobs.items():
            found = _stamp_of(job)
            expected = self._expected(job, found.provenance)
            cause = what_changed(found.provenance, expected)
            if cause and _existing(job):
                self.stale[name] = f"changed {cause}" if found.provenance else _UNKNOWN
            self._stamps[job.file] = Stamp(expected, found.versions) if cause else found

    def notices(self) -> list[str]:
        causes = [f"{count} with {cause}" for cause, count in Counter(self.stale.values()).items()]
        notice = f"stale results, to be made again where they are needed: {', '.join(causes)}"
        return [notice] * bool(causes) + self.undeclared()

    def undeclared(self) -> list[str]:
        """A warning for each method whose current results rest on files that it did not declare."""
        found: dict[str, set[str]] = {}
        for stamp in self._stamps.values():
            for method, names in stamp.undeclared.items():
                found.setdefault(method, set()).update(names)
        return [undeclared_warning(method, found[method]) for method in sorted(found)]

    def renew(self, marker: PathLike) -> None:
        """Set the time stamps so that Snakemake runs the stale jobs, and no others.

        `marker` is an input of each stale job. It is made newer than their files, and unlike any
        that Snakemake has seen.
        """
        put_in_order(self._jobs.values())
        if self.stale or not Path(marker).exists():
            write_text(marker, uuid.uuid4().hex)
        marked = Path(marker).stat().st_mtime
        earlier = marked - _COARSEST_CLOCK
        for file in (file for name in self.stale for file in _existing(self._jobs[name])):
            if file.stat().st_mtime >= marked:
                os.utime(file, (earlier, earlier))

    def _expected(self, job: Job, found: Provenance) -> Provenance:
        if isinstance(job.task, Model):
            return {"model": model_digest(job.task)}
        try:
            script = self._script(job.rule)
        except Exception:  # Snakemake's own, for a file that this folder's workflow lacks
            if isinstance(job.task, HouseholdSpec):
                raise too_old_for("households") from None
            raise
        model = job.model and self._stamps[job.model].provenance.get("model", _YET_TO_FIT)
        inputs = [self._stamps[file] for file in job.stamped_inputs]
        expected = provenance_of(job, model, inputs, script)
        if not all(stamp.versions for stamp in inputs):
            # Cells may be deleted to save space, and then the summary's own word stands.
            expected["versions"] = found.get("versions", "")
        return expected


def leftovers(results: PathLike, names: Iterable[str]) -> list[str]:
    """A notice of tables and figures that an earlier study made, and that this one leaves."""
    files = [file for folder in layout.FORMS for file in Path(results, folder).glob("*")]
    found = {file.name.partition(".")[0] for file in files}
    others = sorted(found - {"", *(name.partition(".")[0] for name in names)})
    notice = f"{Path(results)} keeps tables or figures that are not part of this study"
    return [f"{notice}, and may be stale: {', '.join(others)}"] if others else []


def _stamp_of(job: Job) -> Stamp:
    """It is empty if the job's file cannot be read."""
    try:
        if not isinstance(job.task, Model | DataModel):
            return read_stamp(job.file)
        model = read_model(job.file)
    except NewerFormatError:
        raise  # it must not be overwritten
    except InputError:
        return Stamp({})
    of_fit = (model.source or {}).get("provenance")
    return Stamp((of_fit if isinstance(of_fit, dict) else {}) | {"model": model_digest(model)})


def _existing(job: Job) -> list[Path]:
    return list(filter(Path.exists, map(Path, job.outputs)))
