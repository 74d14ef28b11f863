import sys

from dynfolio.workflow import Solving, from_json, logged, solve_batch

log, task, model, output, *paths = sys.argv[1:]
with logged(log):
    solve_batch(from_json(Solving, task), model, paths, output, script=__file__)
