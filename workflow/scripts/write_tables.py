import sys

from dynfolio.reporting.study.tables import write_tables
from dynfolio.study.jobs.exhibits import stamping
from dynfolio.study.jobs.logs import logged

log, snapshot, runs, stamp, *tables = sys.argv[1:]
with logged(log), stamping(snapshot, runs, stamp, script=__file__) as study:
    write_tables(study, runs, tables)
