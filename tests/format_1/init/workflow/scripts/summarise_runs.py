from dynfolio.study.logs import logged
from dynfolio.study.summary import write_summary

with logged(snakemake.log[0]):
    write_summary(snakemake.params.plan, snakemake.input, **snakemake.output)
