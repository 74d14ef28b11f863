import sys

from dynfolio.workflow import draw_figures, logged, stamping

log, snapshot, runs, stamp, *figures = sys.argv[1:]
with logged(log), stamping(snapshot, runs, stamp, script=__file__) as study:
    draw_figures(study, runs, figures)
