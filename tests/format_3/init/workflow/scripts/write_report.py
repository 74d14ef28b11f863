import sys

from dynfolio.workflow import logged, stamping, write_study_page

log, snapshot, runs, stamp, page, workflow_folder, *figures = sys.argv[1:]
with logged(log), stamping(snapshot, runs, stamp, script=__file__) as study:
    write_study_page(study, runs, figures, page, workflow_folder)
