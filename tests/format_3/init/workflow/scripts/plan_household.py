import sys

from dynfolio.workflow import Plan, logged, plan_household, read_snapshot

log, snapshot, name, model, output = sys.argv[1:]
with logged(log):
    plan_household(Plan(read_snapshot(snapshot)).cases[name], model, output, script=__file__)
