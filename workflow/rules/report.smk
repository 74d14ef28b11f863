# Gather the runs, and make the summary, the tables, the figures and the page.


rule summarise_runs:
    input:
        inputs(layout.ALL_RUNS),
    output:
        runs=layout.ALL_RUNS,
        summary=report(layout.SUMMARY, caption="../captions/summary.rst", category="Summary"),
        timings=layout.TIMINGS,
        config=layout.RESOLVED,
    log:
        "results/logs/summarise_runs.log",
    group:
        if_grouped("assembly")
    resources:
        mem_mb=4000,
        runtime=20,
    params:
        command=command(layout.ALL_RUNS),
    shell:
        "{params.command:q} {log:q}"


rule write_tables:
    input:
        inputs(layout.provenance_of("write_tables")),
    output:
        stamp=layout.provenance_of("write_tables"),
        csv=exhibits(table_titles(study), "tables", "csv", "Tables"),
        markdown=exhibits(table_titles(study), "tables", "md"),
        latex=exhibits(table_titles(study), "tables", "tex"),
        tabular=exhibits(table_titles(study), "tables", "tabular.tex"),
    log:
        "results/logs/write_tables.log",
    group:
        if_grouped("assembly")
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        command=command(layout.provenance_of("write_tables")),
    shell:
        "{params.command:q} {log:q}"


rule draw_figures:
    input:
        inputs(layout.provenance_of("draw_figures")),
    output:
        stamp=layout.provenance_of("draw_figures"),
        png=exhibits(figure_titles(study), "figures", "png", "Figures"),
        pdf=exhibits(figure_titles(study), "figures", "pdf"),
    log:
        "results/logs/draw_figures.log",
    group:
        if_grouped("assembly")
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        command=command(layout.provenance_of("draw_figures")),
    shell:
        "{params.command:q} {log:q}"


rule write_report:
    input:
        inputs(layout.provenance_of("write_report")),
    output:
        stamp=layout.provenance_of("write_report"),
        page=report(layout.REPORT, caption="../captions/page.rst", category="Summary"),
    log:
        "results/logs/write_report.log",
    group:
        if_grouped("assembly")
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        command=command(layout.provenance_of("write_report")),
    shell:
        "{params.command:q} {log:q}"
