from memkern.pipeline.plan.needs import training_priority


rule pilot:
    """The one Jacobian that the fast runs of a 2D experiment share."""
    input:
        planned_inputs(layout.PILOT),
    output:
        artifact=layout.PILOT,
    log:
        layout.log_of(layout.PILOT),
    benchmark:
        layout.benchmark_of(layout.PILOT)
    priority: 5
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.PILOT),
    params:
        job=described(layout.PILOT),
    shell:
        RUN_STAGE


rule train:
    """One network on one set of measurements."""
    input:
        planned_inputs(layout.RUN),
    output:
        artifact=layout.RUN,
    log:
        layout.log_of(layout.RUN),
    benchmark:
        layout.benchmark_of(layout.RUN)
    priority: training_priority(BRIDGE.plan)
    conda:
        CONDA_ENVIRONMENT
    threads: SETTINGS["threads"]
    resources:
        **BRIDGE.resources(layout.RUN, training=True),
    params:
        job=described(layout.RUN),
    shell:
        RUN_STAGE
