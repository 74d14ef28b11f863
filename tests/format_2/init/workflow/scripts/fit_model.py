import sys

from dynfolio.study.fitting import fit_model
from dynfolio.study.logs import logged
from dynfolio.study.snapshot import read_snapshot

log, snapshot, key, output = sys.argv[1:]
with logged(log):
    fit_model(read_snapshot(snapshot).models[key], output, script=__file__)
