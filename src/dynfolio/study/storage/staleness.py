"""Which stored results no longer follow from the study, its data and the code.

Only the results themselves are asked. Time stamps and Snakemake's records do not survive a copy.
"""

import os
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from dynfolio.core.errors import InputError
from dynfolio.core.market.model import Model
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.versions import NewerFormatError
from dynfolio.spec.design import DataModel
from dynfolio.study.jobs.undeclared import UNDECLARED, undeclared_warning
from dynfolio.study.planning import layout
from dynfolio.study.planning.plan import Plan, too_old_for
from dynfolio.study.planning.tasks import Benchmarking, Simulation, Solving, market_of
from dynfolio.study.storage import provenance
from dynfolio.study.storage.digests import digest
from dynfolio.study.storage.provenance import Provenance
from dynfolio.study.storage.software import Versions, versions_behind
from dynfolio.study.storage.store import read_about, read_model
from dynfolio.study.storage.time_stamps import put_in_order

_RULES = {Simulation: "simulate_paths", Solving: "solve_batch", Benchmarking: "solve_benchmark"}
_UNKNOWN = "no readable record"
_YET_TO_FIT = ""  # no model has this digest
_COARSEST_CLOCK = 2  # seconds between the time stamps that a FAT file system can tell apart


class Audit:
    """The stale jobs of a plan. `script` gives the file of each rule's script."""

    def __init__(self, plan: Plan, results: PathLike, script: Callable[[str], PathLike]) -> None:
        self._plan = plan
        self._results = results
        self._script = script
        self.stale: dict[str, str] = {}  # the cause, under the name of the job's stamped file
        self._stale_files: list[Path] = []
        self._versions: dict[str, list[Versions]] = {}  # behind each file that has been read
        self._undeclared: dict[str, dict[str, list[str]]] = {}  # likewise, by method

        models = {key: self._check_model(key, model) for key, model in plan.study.models.items()}
        expected = self._check_jobs(models)
        if plan.study.experiments:
            self._check_assembly([expected[file] for file in plan.results])
        if plan.trials:
            self._check_backtests()
        if plan.cases:
            self._check_households(models)

    def notices(self) -> list[str]:
        causes = [f"{count} with {cause}" for cause, count in Counter(self.stale.values()).items()]
        notice = f"stale results, to be made again where they are needed: {', '.join(causes)}"
        return [notice] * bool(causes) + self.undeclared()

    def undeclared(self) -> list[str]:
        """A warning for each method whose current results rest on files that it did not declare."""
        found: dict[str, set[str]] = {}
        for file in self._undeclared.keys() - self.stale.keys():
            for method, names in self._undeclared[file].items():
                found.setdefault(method, set()).update(names)
        return [undeclared_warning(method, found[method]) for method in sorted(found)]

    def renew(self, marker: PathLike) -> None:
        """Set the time stamps so that Snakemake runs the stale jobs, and no others.

        `marker` is an input of each stale job. It is made newer than their files, and unlike any
        that Snakemake has seen.
        """
        put_in_order(self._plan, self._results)
        if self.stale or not Path(marker).exists():
            write_text(marker, uuid.uuid4().hex)
        marked = Path(marker).stat().st_mtime
        earlier = marked - _COARSEST_CLOCK
        for file in self._stale_files:
            if file.stat().st_mtime >= marked:
                os.utime(file, (earlier, earlier))

    def _check_jobs(self, digests: dict[str, str]) -> dict[str, Provenance]:
        """Check the paths and cells, given the models' digests. Return what each should say."""
        expected = {}
        for file, job in self._plan.jobs.items():
            task = job.task
            script = self._script(_RULES[type(task)])
            expected[file] = provenance.of_task(task, digests[market_of(task).model], script)
            policies = [layout.policy_of(file)] if isinstance(task, Benchmarking) else []
            self._check(file, expected[file], self._existing(policies))
        return expected

    def _check_model(self, key: str, model: Model | DataModel) -> str:
        """Return the digest of the model that this run's jobs will read."""
        file = layout.model_file(key, model)
        if isinstance(model, Model):
            current = provenance.model_digest(model)
            self._check(file, {"model": current})
            return current
        self._check(file, provenance.of_fit(model, self._script("fit_model")))
        if file in self.stale or not self._existing([file]):
            return _YET_TO_FIT
        return provenance.model_digest(read_model(layout.under(self._results, file)))

    def _check_assembly(self, cells: list[Provenance]) -> None:
        study = self._plan.study
        summary = provenance.of_summary(study, cells, self._script("summarise_runs"))
        summary["versions"] = self._versions_digest()
        self._check(layout.ALL_RUNS, summary, self._existing(layout.SUMMARIES))
        for rule in provenance.EXHIBIT_RULES:
            exhibit = provenance.of_exhibit(rule, study, summary, self._script(rule))
            files = list(Path(self._results).glob(layout.EXHIBITS[rule]))
            self._check(layout.provenance_of(rule), exhibit, files)

    def _versions_digest(self) -> str:
        """So that a cell which was solved again under other versions reaches the report."""
        cells = self._plan.results
        if all(file in self._versions for file in cells):
            return digest([self._versions[file] for file in cells])
        # Cells may be deleted to save space, and then the summary's own word stands.
        return self._stamp(layout.ALL_RUNS).get("versions", "")

    def _check_backtests(self) -> None:
        study = self._plan.study
        trials = []
        for file, trial in self._plan.trials.items():
            data = study.histories[trial.data]
            trials.append(provenance.of_trial(trial, data, self._script("run_backtest")))
            self._check(file, trials[-1])
        expected = provenance.of_backtests(study, trials, self._script("report_backtests"))
        files = self._existing([layout.BACKTEST_SUMMARY, layout.BACKTEST_REPORT])
        self._check(layout.provenance_of("report_backtests"), expected, files)

    def _check_households(self, digests: dict[str, str]) -> None:
        try:
            script = self._script("plan_household")
        except Exception:  # Snakemake's own, for a file that this folder's workflow lacks
            raise too_old_for("households") from None
        cases = []
        for file, case in self._plan.cases.items():
            cases.append(provenance.of_case(case, digests[case.model], script))
            self._check(file, cases[-1])
        study = self._plan.study
        expected = provenance.of_households(study, cases, self._script("report_households"))
        files = self._existing([layout.HOUSEHOLD_SUMMARY, layout.HOUSEHOLD_REPORT])
        self._check(layout.provenance_of("report_households"), expected, files)

    def _check(self, stamped: str, expected: Provenance, others: Sequence[Path] = ()) -> None:
        """A job with no output is not stale: Snakemake makes what is missing, if it is needed."""
        files = [*self._existing([stamped]), *others]
        if not files:
            return
        found = self._stamp(stamped)
        cause = provenance.what_changed(found, expected)
        if cause:
            self.stale[stamped] = f"changed {cause}" if found else _UNKNOWN
            self._stale_files += files

    def _stamp(self, file: str) -> Provenance:
        """What a file says that it was made from. It is empty if the file cannot be read."""
        path = layout.under(self._results, file)
        try:
            if layout.is_model(file):
                return _stamp_of_model(read_model(path))
            about = read_about(path)
        except NewerFormatError:
            raise  # it must not be overwritten
        except InputError:
            return {}
        self._versions[file] = versions_behind(about)
        self._undeclared[file] = about.get(UNDECLARED, {})
        return about["provenance"]

    def _existing(self, files: Iterable[str]) -> list[Path]:
        paths = (layout.under(self._results, file) for file in files)
        return [path for path in paths if path.exists()]


def leftovers(results: PathLike, names: Iterable[str]) -> list[str]:
    """A notice of tables and figures that an earlier study made, and that this one leaves."""
    patterns = [layout.EXHIBITS["write_tables"], layout.EXHIBITS["draw_figures"]]
    found = {file.stem for pattern in patterns for file in Path(results).glob(pattern)}
    others = sorted(name for name in found - set(names) if not name.startswith("."))
    notice = f"{Path(results)} keeps tables or figures that are not part of this study"
    return [f"{notice}, and may be stale: {', '.join(others)}"] if others else []


def _stamp_of_model(model: Model) -> Provenance:
    source = model.source or {}
    of_fit = source.get("provenance")
    own = {"model": provenance.model_digest(model)}
    return of_fit | own if isinstance(of_fit, dict) else own
