import sys
from pathlib import Path

from dynfolio.workflow import Plan, layout, logged, read_snapshot, write_summary

log, snapshot, runs, summary, timings, config = sys.argv[1:]
with logged(log):
    plan = Plan(read_snapshot(snapshot))
    # The cells are too many for a command line.
    cells = [layout.under(Path(runs).parent, file) for file in plan.results]
    write_summary(plan, cells, runs, summary, timings, config, script=__file__)
