from memkern.pipeline.plan.general import general_pattern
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


# A rule of its own, so that a profile's GPUs go only to the jobs that can use one.
rule train_equation:
    """One kernel family on one set of measurements of a general experiment."""
    input:
        planned_inputs(layout.RUN),
    output:
        artifact=layout.RUN,
    log:
        layout.log_of(layout.RUN),
    benchmark:
        layout.benchmark_of(layout.RUN)
    wildcard_constraints:
        experiment=general_pattern(SETTINGS),
    priority: training_priority(BRIDGE.plan)
    conda:
        CONDA_ENVIRONMENT
    threads: SETTINGS["threads"]
    resources:
        **BRIDGE.resources(layout.RUN),
    params:
        job=described(layout.RUN),
    shell:
        RUN_STAGE


ruleorder: train_equation > train
