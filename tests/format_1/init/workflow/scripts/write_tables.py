from dynfolio.reporting.study_tables import write_tables
from dynfolio.study.logs import logged

with logged(snakemake.log[0]):
    write_tables(snakemake.params.study, snakemake.input.runs, snakemake.output)
