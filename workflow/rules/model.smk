rule resolve_model:
    output:
        layout.MODEL,
    log:
        layout.log_of(layout.MODEL),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        model=lambda wildcards: plan.model_text(wildcards.model),
    script:
        "../scripts/resolve_model.py"


rule fit_model:
    input:
        lambda wildcards: local(list(study.models[wildcards.model].files)),
    output:
        layout.FITTED_MODEL,
    log:
        layout.log_of(layout.FITTED_MODEL),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        options=lambda wildcards: plan.model_text(wildcards.model),
        code=lambda wildcards: code_digest("estimation.fitting"),
    script:
        "../scripts/fit_model.py"
