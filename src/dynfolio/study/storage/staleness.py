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
from dynfolio.study.planning import layout
from dynfolio.study.planning.design import DataModel
from dynfolio.study.planning.plan import Plan
from dynfolio.study.planning.tasks import Benchmarking, Simulation, Solving
from dynfolio.study.storage import provenance
from dynfolio.study.storage.provenance import Provenance
from dynfolio.study.storage.store import read_model, read_provenance

_RULES = {Simulation: "simulate_paths", Solving: "solve_batch", Benchmarking: "solve_benchmark"}
_UNKNOWN = "no readable record"
_YET_TO_FIT = ""  # no model has this digest


class Audit:
    """The stale jobs of a plan. `script` gives the file of each rule's script."""

    def __init__(self, plan: Plan, results: PathLike, script: Callable[[str], PathLike]) -> None:
        self._results, self._script = results, script
        self.stale: dict[str, str] = {}  # the cause, under the name of the job's stamped file
        self._files: list[Path] = []

        models = {key: self._check_model(key, model) for key, model in plan.study.models.items()}
        expected = {}
        for file, job in plan.jobs.items():
            task, rule = job.task, _RULES[type(job.task)]
            market = task.market if isinstance(task, Simulation) else task.cell.market
            expected[file] = provenance.of_task(task, models[market.model], script(rule))
            policies = [layout.policy_of(file)] if isinstance(task, Benchmarking) else []
            self._check(file, expected[file], self._existing(policies))

        if plan.study.experiments:
            self._check_assembly(plan, [expected[file] for file in plan.results])
        if plan.trials:
            self._check_backtests(plan)

    def _check_backtests(self, plan: Plan) -> None:
        study, stamps = plan.study, []
        for file, trial in plan.trials.items():
            script = self._script("run_backtest")
            stamps.append(provenance.of_trial(trial, study.histories[trial.data], script))
            self._check(file, stamps[-1])
        expected = provenance.of_backtests(study, stamps, self._script("report_backtests"))
        files = self._existing([layout.BACKTEST_SUMMARY, layout.BACKTEST_REPORT])
        self._check(layout.provenance_of("report_backtests"), expected, files)

    def _check_assembly(self, plan: Plan, cells: list[Provenance]) -> None:
        script, results = self._script, self._results
        summary = provenance.of_summary(plan.study, cells, script("summarise_runs"))
        self._check(layout.ALL_RUNS, summary, self._existing(layout.SUMMARIES))
        for rule in provenance.EXHIBIT_RULES:
            exhibit = provenance.of_exhibit(rule, plan.study, summary, script(rule))
            files = list(Path(results).glob(layout.EXHIBITS[rule]))
            self._check(layout.provenance_of(rule), exhibit, files)

    def notices(self) -> list[str]:
        causes = [f"{count} with {cause}" for cause, count in Counter(self.stale.values()).items()]
        notice = f"stale results, to be made again where they are needed: {', '.join(causes)}"
        return [notice] if causes else []

    def renew(self, marker: PathLike) -> None:
        """Make `marker` newer than every stale file, and unlike any that Snakemake has seen."""
        if self.stale or not Path(marker).exists():
            write_text(marker, uuid.uuid4().hex)
        now = Path(marker).stat().st_mtime
        for file in self._files:
            if file.stat().st_mtime >= now:  # from a machine whose clock is ahead
                os.utime(file, (now - 2, now - 2))

    def _check_model(self, key: str, model: Model | DataModel) -> str:
        """The digest of the model that this run's jobs will read."""
        if isinstance(model, Model):
            file, current = layout.MODEL.format(model=key), provenance.model_digest(model)
            self._check(file, {"model": current})
            return current
        file = layout.FITTED_MODEL.format(model=key)
        self._check(file, provenance.of_fit(model, self._script("fit_model")))
        if file in self.stale or not self._existing([file]):
            return _YET_TO_FIT
        return provenance.model_digest(read_model(layout.under(self._results, file)))

    def _check(self, stamped: str, expected: Provenance, others: Sequence[Path] = ()) -> None:
        """A job with no output is not stale: Snakemake makes what is missing, if it is needed."""
        files = [*self._existing([stamped]), *others]
        if not files:
            return
        try:
            found = self._stamp(stamped)
        except NewerFormatError:
            raise  # it must not be overwritten
        except InputError:
            found = {}
        if cause := provenance.what_changed(found, expected):
            self.stale[stamped] = f"changed {cause}" if found else _UNKNOWN
            self._files += files

    def _stamp(self, file: str) -> Provenance:
        path = layout.under(self._results, file)
        if not layout.is_model(file):
            return read_provenance(path)
        model = read_model(path)
        fit = (model.source or {}).get("provenance")
        return (fit if isinstance(fit, dict) else {}) | {"model": provenance.model_digest(model)}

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
