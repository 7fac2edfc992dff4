rule calibration_fits:
    """A few random problems or formula trials: simulated, fitted with the defaults, and scored."""
    input:
        planned_inputs(layout.CALIBRATION_SCORES),
        environment=pysr_environment(layout.CALIBRATION_SCORES),
    output:
        artifact=layout.CALIBRATION_SCORES,
    log:
        layout.log_of(layout.CALIBRATION_SCORES),
    benchmark:
        layout.benchmark_of(layout.CALIBRATION_SCORES)
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.CALIBRATION_SCORES),
    params:
        job=described(layout.CALIBRATION_SCORES),
    shell:
        RUN_STAGE


rule calibration_figure:
    """Coverage, width, error, false alarms and silent failures, by equation."""
    input:
        planned_inputs(layout.CALIBRATION_FIGURE),
    output:
        artifact=layout.CALIBRATION_FIGURE,
        figures=report(layout.pictures("{root}", "calibration"), category="Figures"),
    log:
        layout.log_of(layout.CALIBRATION_FIGURE),
    benchmark:
        layout.benchmark_of(layout.CALIBRATION_FIGURE)
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.CALIBRATION_FIGURE),
    params:
        job=described(layout.CALIBRATION_FIGURE),
    shell:
        RUN_STAGE


# An experiment of this name keeps it.
if "calibration" not in SETTINGS["experiments"]:

    rule calibration:
        """On random problems: how often band and formula hold, and what the warnings catch."""
        input:
            calibration_results,
