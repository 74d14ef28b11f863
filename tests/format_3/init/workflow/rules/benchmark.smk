# Find the policy that each cell's losses are measured from.


rule solve_benchmark:
    input:
        model=plan.ask(layout.BENCHMARK, "model"),
        stale=if_stale(layout.BENCHMARK),
    output:
        result=layout.BENCHMARK,
        policy=layout.BENCHMARK_POLICY,
    log:
        layout.log_of(layout.BENCHMARK),
    group:
        group_of(layout.BENCHMARK)
    resources:
        mem_mb=plan.ask(layout.BENCHMARK, "mem_mb"),
        runtime=plan.ask(layout.BENCHMARK, "minutes"),
    params:
        command=command("solve_benchmark"),
        task=plan.ask(layout.BENCHMARK, "task_json"),
    shell:
        "{params.command:q} {log:q} {params.task:q} {input.model:q} {output:q}"
