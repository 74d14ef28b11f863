import sys

from dynfolio.study.jobs.backtesting import run_backtest
from dynfolio.study.jobs.logs import logged
from dynfolio.study.planning.plan import Plan
from dynfolio.study.storage.snapshot import read_snapshot

log, snapshot, name, output = sys.argv[1:]
with logged(log):
    study = read_snapshot(snapshot)
    trial = Plan(study).trials[name]
    run_backtest(trial, study.histories[trial.data], output, script=__file__)
