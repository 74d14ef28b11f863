import sys

from dynfolio.workflow import logged, stamping, write_tables

log, snapshot, runs, stamp, *tables = sys.argv[1:]
with logged(log), stamping(snapshot, runs, stamp, script=__file__) as study:
    write_tables(study, runs, tables)
