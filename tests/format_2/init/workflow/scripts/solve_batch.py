import sys

from dynfolio.study.logs import logged
from dynfolio.study.solving import solve_batch
from dynfolio.study.tasks import Solving, from_json

log, task, model, output, *paths = sys.argv[1:]
with logged(log):
    solve_batch(from_json(Solving, task), model, paths, output, script=__file__)
