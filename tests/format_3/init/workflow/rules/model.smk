# Store each model where the jobs can read it: as it was given, or fitted to data.


rule resolve_model:
    input:
        stale=if_stale(layout.MODEL),
    output:
        layout.MODEL,
    log:
        layout.log_of(layout.MODEL),
    localrule: True
    params:
        command=command("resolve_model"),
        snapshot=untracked(SNAPSHOT),
    shell:
        "{params.command:q} {log:q} {params.snapshot:q} {wildcards.model:q} {output:q}"


rule fit_model:
    input:
        data=lambda wildcards: local(study.models[wildcards.model].files_inside),
        stale=if_stale(layout.FITTED_MODEL),
    output:
        layout.FITTED_MODEL,
    log:
        layout.log_of(layout.FITTED_MODEL),
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        command=command("fit_model"),
        snapshot=untracked(SNAPSHOT),
    shell:
        "{params.command:q} {log:q} {params.snapshot:q} {wildcards.model:q} {output:q}"
