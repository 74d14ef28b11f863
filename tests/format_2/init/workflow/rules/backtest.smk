rule run_backtest:
    input:
        data=lambda wildcards: local(list(study.histories[wildcards.data].files)),
        stale=if_stale(layout.TRIAL),
    output:
        layout.TRIAL,
    log:
        layout.log_of(layout.TRIAL),
    resources:
        mem_mb=2000,
        runtime=plan.trial_minutes,
    params:
        command=command("run_backtest"),
        snapshot=untracked(SNAPSHOT),
        file=lambda wildcards: layout.TRIAL.format(**wildcards),
        code=lambda wildcards: trial_code(plan.trial(wildcards)),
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
        study=backtests_digest(study),
        code=exhibit_code("report_backtests"),
    shell:
        "{params.command:q} {log:q} {params.snapshot:q} {output:q}"
