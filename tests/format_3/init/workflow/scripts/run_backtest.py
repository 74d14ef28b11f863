import sys

from dynfolio.workflow import Plan, logged, read_snapshot, run_backtest

log, snapshot, name, output = sys.argv[1:]
with logged(log):
    study = read_snapshot(snapshot)
    trial = Plan(study).trials[name]
    run_backtest(trial, study.histories[trial.data], output, script=__file__)
