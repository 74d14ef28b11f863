# Solve and score a batch of runs of one method on one cell.


rule solve_batch:
    input:
        model=plan.ask(layout.RUNS, "model"),
        paths=plan.ask(layout.RUNS, "paths"),
        stale=if_stale(layout.RUNS),
    output:
        layout.RUNS,
    log:
        layout.log_of(layout.RUNS),
    group:
        group_of(layout.RUNS)
    threads: plan.threads(layout.RUNS)
    resources:
        **plan.own_resources(layout.RUNS),
        mem_mb=plan.ask(layout.RUNS, "mem_mb"),
        runtime=plan.ask(layout.RUNS, "minutes"),
    params:
        command=threaded_command("solve_batch", layout.RUNS),
        task=plan.ask(layout.RUNS, "task_json"),
    shell:
        "{params.command:q} {log:q} {params.task:q} {input.model:q} {output:q} {input.paths:q}"
