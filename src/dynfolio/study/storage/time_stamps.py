"""Put the results' time stamps in the order that Snakemake expects.

Snakemake runs a job again if an input is newer than an output, and `cp -r` or `git clone` leaves
the files in any order. What is stale is found from the digests, so here each result is simply made
as new as its inputs. Marking inputs as `ancient()` would not do: a job that the user forces to run
would then no longer pass its result on.
"""

import contextlib
import os
import time
from collections.abc import Iterable
from pathlib import Path

from dynfolio.study.planning.jobs import Job


def put_in_order(jobs: Iterable[Job]) -> None:
    """Leave no result older than its inputs, or dated ahead. Files in order are not touched."""
    now = time.time_ns()
    times: dict[str, int] = {}
    for job in jobs:
        inputs = [*job.sources, *(job.data.all_files if job.data else ())]
        input_times = [times.get(file) or _modified(file) for file in inputs]
        earliest = max(input_times, default=0)
        for file in job.outputs:
            found = _modified(file)
            # A missing file hands on the time of its inputs, as it does in Snakemake.
            times[file] = max(min(found, now), earliest)
            if found and found != times[file]:
                with contextlib.suppress(OSError):  # it may belong to someone else
                    os.utime(file, ns=(now, times[file]))


def _modified(file: str) -> int:
    """In nanoseconds, or 0 if there is no such file."""
    try:
        return Path(file).stat().st_mtime_ns
    except OSError:
        return 0
