import sys
from pathlib import Path

from dynfolio.study.layout import under
from dynfolio.study.logs import logged
from dynfolio.study.plan import Plan
from dynfolio.study.snapshot import read_snapshot
from dynfolio.study.summary import write_summary

log, snapshot, runs, summary, timings, config = sys.argv[1:]
with logged(log):
    plan = Plan(read_snapshot(snapshot))
    cells = [under(Path(runs).parent, file) for file in plan.results]  # too many for a command line
    write_summary(plan, cells, runs, summary, timings, config, script=__file__)
