from dynfolio.reporting.contents import figure_titles, table_titles


rule summarise_runs:
    input:
        plan.results,
    output:
        runs="results/runs.parquet",
        summary=report("results/summary.csv", caption="../captions/summary.rst", category="Summary"),
        timings="results/timings.csv",
        config="results/study.yaml",
    log:
        "results/logs/summarise_runs.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=4000,
        runtime=20,
    params:
        plan=plan,
        study=lambda wildcards: repr(study.resolved),  # a function, as a title may hold {braces}
        code=code_digest("study.summary"),
    script:
        "../scripts/summarise_runs.py"


rule write_tables:
    input:
        runs=rules.summarise_runs.output.runs,
    output:
        exhibits(table_titles(study), "tables", "csv", "Tables"),
        exhibits(table_titles(study), "tables", "md"),
        exhibits(table_titles(study), "tables", "tex"),
    log:
        "results/logs/write_tables.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        study=study,
        code=code_digest("reporting.study_tables"),
    script:
        "../scripts/write_tables.py"


rule draw_figures:
    input:
        runs=rules.summarise_runs.output.runs,
    output:
        png=exhibits(figure_titles(study), "figures", "png", "Figures"),
        pdf=exhibits(figure_titles(study), "figures", "pdf"),
    log:
        "results/logs/draw_figures.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        study=study,
        code=code_digest("reporting.study_figures"),
    script:
        "../scripts/draw_figures.py"


rule write_report:
    input:
        runs=rules.summarise_runs.output.runs,
        figures=rules.draw_figures.output.png,
    output:
        report("results/report.html", caption="../captions/page.rst", category="Summary"),
    log:
        "results/logs/write_report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        study=study,
        code=code_digest("reporting.study_page") + template_digest(),
    script:
        "../scripts/write_report.py"
