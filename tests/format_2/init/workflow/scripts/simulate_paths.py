import sys

from dynfolio.study.logs import logged
from dynfolio.study.simulating import simulate_paths
from dynfolio.study.tasks import Simulation, from_json

log, task, model, output = sys.argv[1:]
with logged(log):
    simulate_paths(from_json(Simulation, task), model, output, script=__file__)
