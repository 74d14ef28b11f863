import sys

from dynfolio.study.jobs.fitting import fit_model
from dynfolio.study.jobs.logs import logged
from dynfolio.study.storage.snapshot import read_snapshot

log, snapshot, key, output = sys.argv[1:]
with logged(log):
    fit_model(read_snapshot(snapshot).models[key], output, script=__file__)
