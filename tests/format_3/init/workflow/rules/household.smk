# Make each household's plan, then put them all in one table and on one page.


rule plan_household:
    input:
        model=plan.case_model,
        stale=if_stale(layout.CASE),
    output:
        layout.CASE,
    log:
        layout.log_of(layout.CASE),
    resources:
        mem_mb=3000,
        runtime=30,
    params:
        command=command("plan_household"),
        snapshot=untracked(SNAPSHOT),
        file=lambda wildcards: layout.CASE.format(**wildcards),
    shell:
        "{params.command:q} {log:q} {params.snapshot:q} {params.file:q} {input.model:q} {output:q}"


rule report_households:
    input:
        cases=list(plan.cases),
        stale=if_stale(layout.provenance_of("report_households")),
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
        command=command("report_households"),
        snapshot=untracked(SNAPSHOT),
    shell:
        "{params.command:q} {log:q} {params.snapshot:q} {output:q}"
