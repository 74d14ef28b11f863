import sys
from pathlib import Path

from dynfolio.study.jobs.logs import logged
from dynfolio.study.jobs.summary import write_summary
from dynfolio.study.planning.layout import under
from dynfolio.study.planning.plan import Plan
from dynfolio.study.storage.snapshot import read_snapshot

log, snapshot, runs, summary, timings, config = sys.argv[1:]
with logged(log):
    plan = Plan(read_snapshot(snapshot))
    cells = [under(Path(runs).parent, file) for file in plan.results]  # too many for a command line
    write_summary(plan, cells, runs, summary, timings, config, script=__file__)
