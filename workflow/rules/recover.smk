rule pysr_environment:
    """PySR and Julia, built and compiled once, on the submitting node, in the user's cache."""
    input:
        BRIDGE.clock if BRIDGE.pysr_failed else ancient(BRIDGE.clock),
    output:
        BRIDGE.pysr_marker,
    log:
        "results/logs/pysr_environment.log",
    benchmark:
        "results/benchmarks/pysr_environment.tsv"
    priority: 5
    localrule: True
    conda:
        CONDA_ENVIRONMENT
    shell:
        "module memkern.pipeline.pysr_environment {output:q} 2>&1 | tee {log:q}"


rule recover:
    """PySR on the trained kernels of an experiment."""
    input:
        planned_inputs(layout.FORMULAS),
        environment=pysr_environment(layout.FORMULAS),
    output:
        artifact=layout.FORMULAS,
        fronts=layout.siblings(layout.FORMULAS, ".txt"),
    log:
        layout.log_of(layout.FORMULAS),
    benchmark:
        layout.benchmark_of(layout.FORMULAS)
    priority: 4
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.FORMULAS),
    params:
        job=described(layout.FORMULAS),
    shell:
        RUN_STAGE
