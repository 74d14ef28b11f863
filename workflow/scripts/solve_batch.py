from dynfolio.study.solving import solve_batch
from dynfolio.study.logs import logged

with logged(snakemake.log[0]):
    files = snakemake.input
    solve_batch(snakemake.params.task, files.model, files.paths, snakemake.output[0])
