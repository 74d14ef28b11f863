# Find the policy that each cell's losses are measured from.


rule solve_benchmark:
    input:
        inputs(layout.BENCHMARK),
    output:
        result=layout.BENCHMARK,
        policy=layout.BENCHMARK_POLICY,
    log:
        layout.log_of(layout.BENCHMARK),
    group:
        group_of(layout.BENCHMARK)
    resources:
        **plan.requests(layout.BENCHMARK),
    params:
        command=command(layout.BENCHMARK),
    shell:
        "{params.command:q} {log:q}"
