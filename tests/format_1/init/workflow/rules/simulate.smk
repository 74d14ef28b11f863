rule simulate_paths:
    input:
        model=plan.ask(layout.PATHS, "model"),
    output:
        layout.PATHS,
    log:
        layout.log_of(layout.PATHS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.ask(layout.PATHS, "mem_mb"),
        runtime=plan.ask(layout.PATHS, "minutes"),
    params:
        task=plan.ask(layout.PATHS, "task"),
        code=plan.ask(layout.PATHS, "code"),
    script:
        "../scripts/simulate_paths.py"
