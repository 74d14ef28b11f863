import sys

from dynfolio.study.logs import logged
from dynfolio.study.snapshot import read_snapshot
from dynfolio.study.store import write_model

log, snapshot, key, output = sys.argv[1:]
with logged(log):
    write_model(read_snapshot(snapshot).models[key].to_dict(), output)
