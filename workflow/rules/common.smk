# Read the study, check all of it, plan its jobs, and find which results are stale.
#
# The results' own digests decide what is stale, so no rule lists its code or study as a param.

import sys
from functools import partial
from pathlib import Path

from dynfolio.workflow import (
    Audit,
    StudyPlan,
    digest,
    figure_titles,
    launcher,
    layout,
    leftovers,
    load_study,
    plain_messages,
    read_snapshot,
    table_titles,
    write_jobs,
    write_origin,
    write_snapshot,
)

RESULTS = workflow.modifier.path_modifier.replace_prefix("results/")
SNAPSHOT = Path(workflow.sourcecache.runtime_cache_path, f"dynfolio-{digest(RESULTS)}.pickle")
JOBS = SNAPSHOT.with_suffix(".jobs")
SCRIPT = str(workflow.source_path("../scripts/run_job.py"))
MARKER = f".snakemake/dynfolio/stale-{digest(RESULTS)}"
IS_MODULE = not workflow.modifier.is_main_snakefile()
THREADED_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "NUMEXPR")
RULES_FOLDER = str(workflow.current_basedir.get_path_or_uri(secret_free=True))


def tell(message):
    """Print it once, although every job on a cluster reads this file again."""
    if workflow.is_main_process:
        print(message, file=sys.stderr)


def study_sources():
    """dynfolio reads the files itself: `configfile:` would pass over a duplicate key."""
    if IS_MODULE:
        return [workflow.source_path("../../config/config.yaml")], config
    files = list(workflow.overwrite_configfiles)
    overrides = workflow.config_settings.config
    has_own_study = files or {"study", "experiments", "backtests", "households"} & set(overrides)
    if workflow.config_settings.replace_workflow_config and has_own_study:
        return files, overrides
    return [Path(workflow.basedir, "config/config.yaml"), *files], overrides


def read_plan():
    """A cluster job reads this file again, perhaps hours later, and must see the same study."""
    if SNAPSHOT.exists() and not workflow.is_main_process:
        return StudyPlan(read_snapshot(SNAPSHOT))
    plan = StudyPlan(load_study(*study_sources()))
    write_jobs(plan.placed(RESULTS), RULES_FOLDER, JOBS)
    write_snapshot(plan.study, SNAPSHOT)
    return plan


def find_stale():
    """The files whose jobs must run again."""
    if not workflow.is_main_process:
        return {}
    audit = Audit(plan, RESULTS, lambda rule: SCRIPT)
    audit.renew(MARKER)
    exhibit_names = table_titles(study) | figure_titles(study)
    for notice in [*audit.notices(), *leftovers(RESULTS, exhibit_names)]:
        tell(f"note: {notice}")
    return audit.stale


def name_page(page):
    """`dynfolio run` looks for this line."""
    place = layout.under(RESULTS, page)
    if workflow.overwrite_workdir:
        place = place.resolve()
    tell(f"report: {place}")


def inputs(pattern):
    """What a job reads, and a marker that Snakemake takes for new just when the job is stale."""

    def files(wildcards):
        job = plan.job(pattern, wildcards)
        data = local(job.data.files_inside) if job.data else []
        return [*job.sources, *data, local(MARKER if job.file in stale else ancient(MARKER))]

    return files


def if_grouped(name):
    """Jobs are grouped only where a profile gives the group's size, as the one for SLURM does.

    Snakemake learns those sizes after it has read the rules, so this gives a function.
    """
    return lambda _: name if name in workflow.group_settings.group_components else None


def group_of(pattern):
    """Like `if_grouped`, for a rule whose jobs the plan puts in groups."""
    return lambda wildcards: if_grouped(plan.job(pattern, wildcards).group)(wildcards)


def command(pattern):
    """For `shell:`, since `script:` cannot start a Python whose path has a space."""
    start = [*launcher(), SCRIPT, JOBS]

    # It differs by run and machine. Snakemake does not record a param that takes `output`.
    def words(wildcards, output):
        job = plan.job(pattern, wildcards)
        if workflow.is_main_process:
            return [*start, job.file]
        # On a cluster, the profile's `cores: 1` caps `threads`, although the job has its own cores.
        threads = job.resources.get("cpus_per_task", 1)
        settings = [f"{library}_NUM_THREADS={threads}" for library in THREADED_LIBRARIES]
        return ["env", *settings, *start, job.file]

    return words


def exhibits(titles, folder, suffix, category=None):
    """A file for each title. Those with a category also go into `snakemake --report`."""
    files = layout.exhibit_files(folder, titles, suffix)
    if category is None:
        return files
    flagged = partial(report, caption=f"../captions/{folder}.rst", category=category)
    return [flagged(file, labels={"name": name}) for name, file in zip(titles, files)]


with plain_messages(tell):
    plan = read_plan()
    study = plan.study
    stale = find_stale()
if study.households:
    name_page(layout.HOUSEHOLD_REPORT)
if study.backtests:
    name_page(layout.BACKTEST_REPORT)
if study.experiments:
    name_page(layout.REPORT)


# So that `dynfolio archive` packs the study that was run, whatever flags that took.
onsuccess:
    if not IS_MODULE:
        write_origin(*study_sources(), workflow.basedir, RESULTS)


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
