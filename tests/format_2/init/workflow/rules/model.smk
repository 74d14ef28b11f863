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
        model=lambda wildcards: digest(plan.model_text(wildcards.model)),
    shell:
        "{params.command:q} {log:q} {params.snapshot:q} {wildcards.model:q} {output:q}"


rule fit_model:
    input:
        data=lambda wildcards: local(list(study.models[wildcards.model].files)),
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
        code=lambda wildcards: code_digest("study.fitting"),
    shell:
        "{params.command:q} {log:q} {params.snapshot:q} {wildcards.model:q} {output:q}"
