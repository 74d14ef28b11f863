import sys

from dynfolio.workflow import logged, read_snapshot, write_model

log, snapshot, key, output = sys.argv[1:]
with logged(log):
    write_model(read_snapshot(snapshot).models[key].to_dict(), output)
