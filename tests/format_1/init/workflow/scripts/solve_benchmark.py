from dynfolio.study.logs import logged
from dynfolio.study.solving import solve_benchmark

with logged(snakemake.log[0]):
    files = snakemake.output
    solve_benchmark(snakemake.params.task, snakemake.input.model, files.result, files.policy)
