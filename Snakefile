# A study: paths -> a recursion for each method -> benchmarks -> summary -> tables and figures.

from snakemake.utils import min_version

min_version("9.27")


report: "workflow/captions/study.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/model.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/benchmark.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.summarise_runs.output,
        rules.write_tables.output,
        rules.draw_figures.output,
        rules.write_report.output,
