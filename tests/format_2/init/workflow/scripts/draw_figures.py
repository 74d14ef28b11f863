import sys

from dynfolio.reporting.study_figures import draw_figures
from dynfolio.study.exhibits import stamping
from dynfolio.study.logs import logged

log, snapshot, runs, stamp, *figures = sys.argv[1:]
with logged(log), stamping(snapshot, runs, stamp, script=__file__) as study:
    draw_figures(study, runs, figures)
