from dynfolio.study.summary import write_summary
from dynfolio.study.logs import logged

with logged(snakemake.log[0]):
    write_summary(snakemake.params.plan, snakemake.input, **snakemake.output)
