# Read the study, check all of it, and plan its jobs.

import shlex
import sys
from functools import partial
from pathlib import Path

from snakemake.exceptions import WorkflowError

from dynfolio import DynfolioError
from dynfolio.study import layout
from dynfolio.study.digests import code_digest, template_digest
from dynfolio.study.expansion import load_study
from dynfolio.study.plan import Plan


def read_plan():
    """dynfolio reads the files itself: `configfile:` would pass over a duplicate key."""
    if workflow.modifier.is_main_snakefile():
        files = [Path(workflow.basedir, "config/config.yaml"), *workflow.overwrite_configfiles]
        overrides = workflow.config_settings.config
    else:
        files, overrides = [workflow.source_path("../../config/config.yaml")], config
    try:
        return Plan(load_study(files, overrides))
    except DynfolioError as error:
        message = str(error)
    raise WorkflowError(message)


def exhibits(titles, folder, suffix, category=None):
    """A file for each title. Those with a category also go into `snakemake --report`."""
    files = {name: f"results/{folder}/{name}.{suffix}" for name in titles}
    if category is None:
        return list(files.values())
    caption = f"../captions/{folder}.rst"
    flagged = partial(report, caption=caption, category=category)
    return [flagged(file, labels={"name": name}) for name, file in files.items()]


plan = read_plan()
study = plan.study

# Snakemake pastes this into shell commands as it is, which fails where it has a space.
if Path(sys.executable).exists():
    sys.executable = shlex.quote(sys.executable)

ENVIRONMENT = "../../environment.yml"


wildcard_constraints:
    model=r"[\w-]+",
    multiplier=r"[^/]+",
    start=r"[^/]+",
    investor=r"[\w-]+",
    gamma=r"[^/]+",
    horizon=r"\d+",
    entrant=r"[^/]+",
    n_paths=r"\d+",
    periods=r"\d+-\d+",
    seed=r"\d+",
    runs=r"\d+-\d+",
