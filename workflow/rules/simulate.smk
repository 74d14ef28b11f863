# Draw the paths, which all the methods of a run share.


rule simulate_paths:
    input:
        inputs(layout.PATHS),
    output:
        layout.PATHS,
    log:
        layout.log_of(layout.PATHS),
    group:
        group_of(layout.PATHS)
    resources:
        **plan.requests(layout.PATHS),
    params:
        command=command(layout.PATHS),
    shell:
        "{params.command:q} {log:q}"
