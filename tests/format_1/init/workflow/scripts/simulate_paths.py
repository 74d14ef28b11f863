from dynfolio.study.logs import logged
from dynfolio.study.simulating import simulate_paths

with logged(snakemake.log[0]):
    simulate_paths(snakemake.params.task, snakemake.input.model, snakemake.output[0])
