# Read the study, check all of it, plan its jobs, and find which results are stale.
#
# The results' own digests decide what is stale, so no rule lists its code or study as a param.

import sys
from functools import cache, partial
from pathlib import Path

from dynfolio.workflow import (
    Audit,
    Plan,
    digest,
    figure_titles,
    launcher,
    layout,
    leftovers,
    load_study,
    plain_messages,
    read_snapshot,
    table_titles,
    write_origin,
    write_snapshot,
)

RESULTS = workflow.modifier.path_modifier.replace_prefix("results/")
SNAPSHOT = Path(workflow.sourcecache.runtime_cache_path, f"dynfolio-{digest(RESULTS)}.pickle")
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
    if workflow.is_main_process or not SNAPSHOT.exists():
        write_snapshot(load_study(*study_sources()), SNAPSHOT)
    return Plan(read_snapshot(SNAPSHOT))


def find_stale():
    """The files whose jobs must run again."""
    if not workflow.is_main_process:
        return {}
    audit = Audit(plan, RESULTS, script_file)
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


def if_stale(pattern):
    """An input that Snakemake takes for newly changed just when the job's result is stale."""

    def marker(wildcards):
        is_stale = pattern.format(**wildcards) in stale
        return local(MARKER if is_stale else ancient(MARKER))

    return marker


def if_grouped(name):
    """Jobs are grouped only where a profile gives the group's size, as the one for SLURM does.

    Snakemake learns those sizes after it has read the rules, so this gives a function.
    """
    return lambda _: name if name in workflow.group_settings.group_components else None


def group_of(pattern):
    """Like `if_grouped`, for a rule whose jobs the plan puts in groups."""

    def group(wildcards):
        name = plan.ask(pattern, "group")(wildcards)
        return if_grouped(name)(wildcards)

    return group


@cache
def script_file(rule):
    return str(workflow.source_path(f"../scripts/{rule}.py"))


def untracked(value):
    """A param that differs by run or machine. Snakemake does not record one that takes `output`."""
    return lambda wildcards, output: value


def command(rule):
    """For `shell:`, since `script:` cannot start a Python whose path has a space."""
    return untracked([*launcher(), script_file(rule)])


def threaded_command(rule, pattern):
    """On a cluster, the profile's `cores: 1` caps `threads`, although the job has its own cores."""
    if workflow.is_main_process:
        return command(rule)

    def words(wildcards, output):
        threads = plan.threads(pattern)(wildcards)
        settings = [f"{library}_NUM_THREADS={threads}" for library in THREADED_LIBRARIES]
        return ["env", *settings, *launcher(), script_file(rule)]

    return words


def exhibits(titles, folder, suffix, category=None):
    """A file for each title. Those with a category also go into `snakemake --report`."""
    files = {name: f"results/{folder}/{name}.{suffix}" for name in titles}
    if category is None:
        return list(files.values())
    caption = f"../captions/{folder}.rst"
    flagged = partial(report, caption=caption, category=category)
    return [flagged(file, labels={"name": name}) for name, file in files.items()]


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
