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
include: "workflow/rules/backtest.smk"
include: "workflow/rules/household.smk"


rule all:
    default_target: True
    input:
        rules.summarise_runs.output if study.experiments else [],
        rules.write_tables.output if study.experiments else [],
        rules.draw_figures.output if study.experiments else [],
        rules.write_report.output if study.experiments else [],
        rules.report_backtests.output if study.backtests else [],
        rules.report_households.output if study.households else [],
