import sys

from dynfolio.workflow import Benchmarking, from_json, logged, solve_benchmark

log, task, model, result, policy = sys.argv[1:]
with logged(log):
    solve_benchmark(from_json(Benchmarking, task), model, result, policy, script=__file__)
