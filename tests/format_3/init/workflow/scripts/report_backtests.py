import sys

from dynfolio.workflow import logged, read_snapshot, report_backtests

log, snapshot, stamp, summary, page = sys.argv[1:]
with logged(log):
    report_backtests(read_snapshot(snapshot), stamp, summary, page, script=__file__)
