import sys

from dynfolio.reporting.study_tables import write_tables
from dynfolio.study.exhibits import stamping
from dynfolio.study.logs import logged

log, snapshot, runs, stamp, *tables = sys.argv[1:]
with logged(log), stamping(snapshot, runs, stamp, script=__file__) as study:
    write_tables(study, runs, tables)
