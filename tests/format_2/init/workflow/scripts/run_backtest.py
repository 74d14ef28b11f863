import sys

from dynfolio.study.backtesting import run_backtest
from dynfolio.study.logs import logged
from dynfolio.study.plan import Plan
from dynfolio.study.snapshot import read_snapshot

log, snapshot, name, output = sys.argv[1:]
with logged(log):
    study = read_snapshot(snapshot)
    trial = Plan(study).trials[name]
    run_backtest(trial, study.histories[trial.data], output, script=__file__)
