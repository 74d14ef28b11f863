# Draw the paths, which all the methods of a run share.


rule simulate_paths:
    input:
        model=plan.ask(layout.PATHS, "model"),
        stale=if_stale(layout.PATHS),
    output:
        layout.PATHS,
    log:
        layout.log_of(layout.PATHS),
    group:
        group_of(layout.PATHS)
    resources:
        mem_mb=plan.ask(layout.PATHS, "mem_mb"),
        runtime=plan.ask(layout.PATHS, "minutes"),
    params:
        command=command("simulate_paths"),
        task=plan.ask(layout.PATHS, "task_json"),
    shell:
        "{params.command:q} {log:q} {params.task:q} {input.model:q} {output:q}"
