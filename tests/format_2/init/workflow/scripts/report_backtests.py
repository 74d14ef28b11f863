import sys

from dynfolio.reporting.backtest_sweeps import report_backtests
from dynfolio.study.logs import logged
from dynfolio.study.snapshot import read_snapshot

log, snapshot, stamp, summary, page = sys.argv[1:]
with logged(log):
    report_backtests(read_snapshot(snapshot), stamp, summary, page, script=__file__)
