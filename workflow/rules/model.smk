# Store each model where the jobs can read it: as it was given, or fitted to data.


rule resolve_model:
    input:
        inputs(layout.MODEL),
    output:
        layout.MODEL,
    log:
        layout.log_of(layout.MODEL),
    localrule: True
    params:
        command=command(layout.MODEL),
    shell:
        "{params.command:q} {log:q}"


rule fit_model:
    input:
        inputs(layout.FITTED_MODEL),
    output:
        layout.FITTED_MODEL,
    log:
        layout.log_of(layout.FITTED_MODEL),
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        command=command(layout.FITTED_MODEL),
    shell:
        "{params.command:q} {log:q}"
