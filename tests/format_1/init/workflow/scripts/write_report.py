from dynfolio.reporting.study_page import write_study_page
from dynfolio.study.logs import logged

with logged(snakemake.log[0]):
    files = snakemake.input
    write_study_page(
        snakemake.params.study, files.runs, files.figures, snakemake.output[0], snakemake.scriptdir
    )
