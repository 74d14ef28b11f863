import sys

from dynfolio.workflow import Simulation, from_json, logged, simulate_paths

log, task, model, output = sys.argv[1:]
with logged(log):
    simulate_paths(from_json(Simulation, task), model, output, script=__file__)
