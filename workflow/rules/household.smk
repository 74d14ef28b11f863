# Make each household's plan, then put them all in one table and on one page.


rule plan_household:
    input:
        inputs(layout.HOUSEHOLD),
    output:
        layout.HOUSEHOLD,
    log:
        layout.log_of(layout.HOUSEHOLD),
    resources:
        mem_mb=3000,
        runtime=30,
    params:
        command=command(layout.HOUSEHOLD),
    shell:
        "{params.command:q} {log:q}"


rule report_households:
    input:
        inputs(layout.provenance_of("report_households")),
    output:
        stamp=layout.provenance_of("report_households"),
        summary=layout.HOUSEHOLD_SUMMARY,
        page=report(
            layout.HOUSEHOLD_REPORT, caption="../captions/households.rst", category="Summary"
        ),
    log:
        "results/logs/report_households.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        command=command(layout.provenance_of("report_households")),
    shell:
        "{params.command:q} {log:q}"
