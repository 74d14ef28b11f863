from dynfolio.reporting.study_figures import draw_figures
from dynfolio.study.logs import logged

with logged(snakemake.log[0]):
    draw_figures(snakemake.params.study, snakemake.input.runs, snakemake.output)
