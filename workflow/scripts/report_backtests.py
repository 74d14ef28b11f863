import sys

from dynfolio.reporting.backtest.sweeps import report_backtests
from dynfolio.study.jobs.logs import logged
from dynfolio.study.storage.snapshot import read_snapshot

log, snapshot, stamp, summary, page = sys.argv[1:]
with logged(log):
    report_backtests(read_snapshot(snapshot), stamp, summary, page, script=__file__)
