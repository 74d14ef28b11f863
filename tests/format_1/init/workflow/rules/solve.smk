rule solve_batch:
    input:
        model=plan.ask(layout.RUNS, "model"),
        paths=plan.ask(layout.RUNS, "paths"),
    output:
        layout.RUNS,
    log:
        layout.log_of(layout.RUNS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.ask(layout.RUNS, "mem_mb"),
        runtime=plan.ask(layout.RUNS, "minutes"),
    params:
        task=plan.ask(layout.RUNS, "task"),
        code=plan.ask(layout.RUNS, "code"),
    script:
        "../scripts/solve_batch.py"
