from memkern.pipeline.plan.beyond import VERDICTS


rule judge_formulas:
    """Formulas refitted to the observations of one cell, and ranked."""
    input:
        planned_inputs(VERDICTS),
    output:
        artifact=VERDICTS,
    log:
        layout.log_of(VERDICTS),
    benchmark:
        layout.benchmark_of(VERDICTS)
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(VERDICTS),
    params:
        job=described(VERDICTS),
    shell:
        RUN_STAGE


rule beyond:
    """The tables that go past the paper: whole formulas, judged on the data."""
    input:
        beyond_tables,
