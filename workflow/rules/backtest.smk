# Run each back-test, then put them all in one table and on one page.


rule run_backtest:
    input:
        data=lambda wildcards: local(study.histories[wildcards.data].files_inside),
        stale=if_stale(layout.TRIAL),
    output:
        layout.TRIAL,
    log:
        layout.log_of(layout.TRIAL),
    threads: plan.threads(layout.TRIAL)
    resources:
        **plan.own_resources(layout.TRIAL),
        mem_mb=plan.trial_mem_mb,
        runtime=plan.trial_minutes,
    params:
        command=threaded_command("run_backtest", layout.TRIAL),
        snapshot=untracked(SNAPSHOT),
        file=lambda wildcards: layout.TRIAL.format(**wildcards),
    shell:
        "{params.command:q} {log:q} {params.snapshot:q} {params.file:q} {output:q}"


rule report_backtests:
    input:
        trials=list(plan.trials),
        stale=if_stale(layout.provenance_of("report_backtests")),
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
        command=command("report_backtests"),
        snapshot=untracked(SNAPSHOT),
    shell:
        "{params.command:q} {log:q} {params.snapshot:q} {output:q}"
