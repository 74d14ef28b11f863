import sys

from dynfolio.study.logs import logged
from dynfolio.study.solving import solve_benchmark
from dynfolio.study.tasks import Benchmarking, from_json

log, task, model, result, policy = sys.argv[1:]
with logged(log):
    solve_benchmark(from_json(Benchmarking, task), model, result, policy, script=__file__)
