import sys

from dynfolio.workflow import fit_model, logged, read_snapshot

log, snapshot, key, output = sys.argv[1:]
with logged(log):
    fit_model(read_snapshot(snapshot).models[key], output, script=__file__)
