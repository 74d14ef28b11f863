rule solve_benchmark:
    input:
        model=plan.ask(layout.BENCHMARK, "model"),
    output:
        result=layout.BENCHMARK,
        policy=layout.BENCHMARK_POLICY,
    log:
        layout.log_of(layout.BENCHMARK),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.ask(layout.BENCHMARK, "mem_mb"),
        runtime=plan.ask(layout.BENCHMARK, "minutes"),
    params:
        task=plan.ask(layout.BENCHMARK, "task"),
        code=plan.ask(layout.BENCHMARK, "code"),
    script:
        "../scripts/solve_benchmark.py"
