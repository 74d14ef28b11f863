# Solve and score a batch of runs of one method on one cell.


rule solve_batch:
    input:
        inputs(layout.RUNS),
    output:
        layout.RUNS,
    log:
        layout.log_of(layout.RUNS),
    group:
        group_of(layout.RUNS)
    threads: plan.resource(layout.RUNS, "cpus_per_task", 1)
    resources:
        **plan.requests(layout.RUNS),
    params:
        command=command(layout.RUNS),
    shell:
        "{params.command:q} {log:q}"
