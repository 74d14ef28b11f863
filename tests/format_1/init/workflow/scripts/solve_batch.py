from dynfolio.study.logs import logged
from dynfolio.study.solving import solve_batch

with logged(snakemake.log[0]):
    files = snakemake.input
    solve_batch(snakemake.params.task, files.model, files.paths, snakemake.output[0])
