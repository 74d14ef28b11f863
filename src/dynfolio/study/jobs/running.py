"""The one way in which every job runs: note what it uses, call it, and store what it returns."""

import importlib
import warnings

from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike
from dynfolio.market.base import Market
from dynfolio.market.model import Model
from dynfolio.spec.design import MarketSource
from dynfolio.study.jobs.logs import logged
from dynfolio.study.jobs.undeclared import watching_files
from dynfolio.study.planning.jobs import KINDS, READER, Job
from dynfolio.study.storage.provenance import model_digest, provenance_of, read_stamp
from dynfolio.study.storage.snapshot import read_job
from dynfolio.study.storage.store import JobOutput, read_model, write_model, write_output


def run_job(jobs_file: PathLike, name: str, log: PathLike, script: PathLike) -> None:
    """Run one of those that `write_jobs` has kept."""
    with logged(log):
        run(read_job(jobs_file, name), script)


def run(job: Job, script: PathLike | None = None) -> None:
    if isinstance(job.task, Model):  # it is its own record
        write_model(job.task.to_dict(), job.file)
        return
    kind = KINDS[job.rule]
    module, _, name = kind.call.partition(":")
    function = getattr(importlib.import_module(f"dynfolio.{module}"), name)
    models = [read_model(job.model)] if job.model else []
    model = model_digest(*models) if models else None
    if job.market:
        models = [_read_again(job.market, *models)]
    provenance = provenance_of(job, model, map(read_stamp, job.stamped_inputs), script)
    with watching_files(job, script) as undeclared:
        output = function(job.task, *models, *kind.arguments(job))
    write_output(output or JobOutput({}), {"provenance": provenance, **undeclared}, job.file)


def _read_again(source: MarketSource, described: Market) -> Market:
    """A file only describes such a market. The reader is imported by name: see `provenance`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the job that first read it has given them
        market: Market = importlib.import_module(f"dynfolio.{READER}").read_market(source)
    if market.fingerprint() != described.fingerprint():
        raise InputError(f"{source.path} has changed since this run began: run the study again")
    market.source = described.source
    return market
