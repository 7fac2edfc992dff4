rule observe:
    """Sparse, noisy measurements of the reference solution."""
    input:
        planned_inputs(layout.OBSERVED),
    output:
        artifact=layout.OBSERVED,
    log:
        layout.log_of(layout.OBSERVED),
    benchmark:
        layout.benchmark_of(layout.OBSERVED)
    priority: 3
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.OBSERVED),
    params:
        job=described(layout.OBSERVED),
    shell:
        RUN_STAGE
