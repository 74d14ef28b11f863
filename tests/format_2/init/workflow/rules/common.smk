# Read the study, check all of it, plan its jobs, and find which results are stale.

import sys
import warnings
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

from snakemake.exceptions import WorkflowError

from dynfolio import DynfolioError
from dynfolio.reporting.contents import figure_titles, table_titles
from dynfolio.study import layout
from dynfolio.study.digests import code_digest, digest
from dynfolio.study.expansion import load_study
from dynfolio.study.plan import Plan
from dynfolio.study.provenance import backtests_digest, exhibit_code, trial_code
from dynfolio.study.snapshot import read_snapshot, write_snapshot
from dynfolio.study.staleness import Audit, leftovers
from dynfolio.study.workers import launcher

RESULTS = workflow.modifier.path_modifier.replace_prefix("results/")
SNAPSHOT = Path(workflow.sourcecache.runtime_cache_path, f"dynfolio-{digest(RESULTS)}.pickle")
MARKER = f".snakemake/dynfolio/stale-{digest(RESULTS)}"
RULES_FOLDER = str(workflow.current_basedir.get_path_or_uri(secret_free=True))


@contextmanager
def plain_messages():
    """dynfolio's errors and warnings in one line each, without a traceback."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: tell(f"warning: {message}")
            yield
        return
    except DynfolioError as error:
        message = str(error)
    raise WorkflowError(message) from None


def tell(message):
    if workflow.is_main_process:
        print(message, file=sys.stderr)


def study_sources():
    """dynfolio reads the files itself: `configfile:` would pass over a duplicate key."""
    if not workflow.modifier.is_main_snakefile():
        return [workflow.source_path("../../config/config.yaml")], config
    files, overrides = list(workflow.overwrite_configfiles), workflow.config_settings.config
    has_own_study = files or {"study", "experiments", "backtests"} & set(overrides)
    if workflow.config_settings.replace_workflow_config and has_own_study:
        return files, overrides
    return [Path(workflow.basedir, "config/config.yaml"), *files], overrides


def read_plan():
    """A cluster job reads this file again, perhaps hours later, and must see the same study."""
    if workflow.is_main_process or not SNAPSHOT.exists():
        write_snapshot(load_study(*study_sources()), SNAPSHOT)
    return Plan(read_snapshot(SNAPSHOT))


def find_stale():
    if not workflow.is_main_process:
        return {}
    audit = Audit(plan, RESULTS, script_file)
    audit.renew(MARKER)
    exhibit_names = table_titles(study) | figure_titles(study)
    for notice in [*audit.notices(), *leftovers(RESULTS, exhibit_names)]:
        tell(f"note: {notice}")
    pages = {layout.BACKTEST_REPORT: study.backtests, layout.REPORT: study.experiments}
    for page in filter(pages.get, pages):
        place = layout.under(RESULTS, page)
        tell(f"report: {place.resolve() if workflow.overwrite_workdir else place}")
    return audit.stale


def if_stale(pattern):
    """An input that Snakemake takes for newly changed just when the job's result is stale."""
    return lambda wildcards: local(
        MARKER if pattern.format(**wildcards) in stale else ancient(MARKER)
    )


def if_grouped(name):
    """Jobs are grouped only where a profile gives the group's size, as the one for SLURM does.

    Snakemake learns those sizes after it has read the rules, so this gives a function.
    """
    return lambda _: name if name in workflow.group_settings.group_components else None


def group_of(pattern):
    return lambda wildcards: if_grouped(plan.ask(pattern, "group")(wildcards))(wildcards)


@cache
def script_file(rule):
    return str(workflow.source_path(f"../scripts/{rule}.py"))


def untracked(value):
    """A param that differs by run or machine. Snakemake does not record one that takes `output`."""
    return lambda wildcards, output: value


def command(rule):
    """For `shell:`, since `script:` cannot start a Python whose path has a space."""
    return untracked([*launcher(), script_file(rule)])


def exhibits(titles, folder, suffix, category=None):
    """A file for each title. Those with a category also go into `snakemake --report`."""
    files = {name: f"results/{folder}/{name}.{suffix}" for name in titles}
    if category is None:
        return list(files.values())
    caption = f"../captions/{folder}.rst"
    flagged = partial(report, caption=caption, category=category)
    return [flagged(file, labels={"name": name}) for name, file in files.items()]


with plain_messages():
    plan = read_plan()
    study = plan.study
    stale = find_stale()


wildcard_constraints:
    model=r"[\w-]+",
    data=r"[\w-]+",
    variant=r"[\w-]+",
    multiplier=r"[^/]+",
    start=r"[^/]+",
    investor=r"[\w-]+",
    gamma=r"[^/]+",
    horizon=r"\d+",
    solver=r"[^/]+",
    n_paths=r"\d+",
    periods=r"\d+-\d+",
    seed=r"\d+",
    runs=r"\d+-\d+",
