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


rule simulate_sampling:
    """The same solution at the times and places that a general experiment observes."""
    input:
        planned_inputs(layout.SAMPLED),
    output:
        artifact=layout.SAMPLED,
    log:
        layout.log_of(layout.SAMPLED),
    benchmark:
        layout.benchmark_of(layout.SAMPLED)
    priority: 5
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.SAMPLED),
    params:
        job=described(layout.SAMPLED),
    shell:
        RUN_STAGE
