import sys

from dynfolio.reporting.study_page import write_study_page
from dynfolio.study.exhibits import stamping
from dynfolio.study.logs import logged

log, snapshot, runs, stamp, page, workflow_folder, *figures = sys.argv[1:]
with logged(log), stamping(snapshot, runs, stamp, script=__file__) as study:
    write_study_page(study, runs, figures, page, workflow_folder)
