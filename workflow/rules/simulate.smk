rule simulate:
    """The reference solution of an experiment."""
    input:
        planned_inputs(layout.REFERENCE),
    output:
        artifact=layout.REFERENCE,
    log:
        layout.log_of(layout.REFERENCE),
    benchmark:
        layout.benchmark_of(layout.REFERENCE)
    priority: 5
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.REFERENCE),
    params:
        job=described(layout.REFERENCE),
    shell:
        RUN_STAGE
