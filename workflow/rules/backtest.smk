# Run each back-test, then put them all in one table and on one page.


rule run_backtest:
    input:
        inputs(layout.BACKTEST),
    output:
        layout.BACKTEST,
    log:
        layout.log_of(layout.BACKTEST),
    threads: plan.resource(layout.BACKTEST, "cpus_per_task", 1)
    resources:
        **plan.requests(layout.BACKTEST),
    params:
        command=command(layout.BACKTEST),
    shell:
        "{params.command:q} {log:q}"


rule report_backtests:
    input:
        inputs(layout.provenance_of("report_backtests")),
    output:
        stamp=layout.provenance_of("report_backtests"),
        summary=layout.BACKTEST_SUMMARY,
        page=report(layout.BACKTEST_REPORT, caption="../captions/backtests.rst", category="Summary"),
    log:
        "results/logs/report_backtests.log",
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        command=command(layout.provenance_of("report_backtests")),
    shell:
        "{params.command:q} {log:q}"
