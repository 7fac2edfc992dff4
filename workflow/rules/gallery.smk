rule gallery_fit:
    """One seed of a problem: simulated, fitted with the defaults, and scored."""
    input:
        planned_inputs(layout.GALLERY_FIT),
    output:
        artifact=layout.GALLERY_FIT,
    log:
        layout.log_of(layout.GALLERY_FIT),
    benchmark:
        layout.benchmark_of(layout.GALLERY_FIT)
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.GALLERY_FIT),
    params:
        job=described(layout.GALLERY_FIT),
    shell:
        RUN_STAGE


rule gallery_figure:
    """Each problem's kernel, with its band and the truth."""
    input:
        planned_inputs(layout.GALLERY_FIGURE),
    output:
        artifact=layout.GALLERY_FIGURE,
        figures=report(layout.pictures("{root}", "gallery"), category="Figures"),
    log:
        layout.log_of(layout.GALLERY_FIGURE),
    benchmark:
        layout.benchmark_of(layout.GALLERY_FIGURE)
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.GALLERY_FIGURE),
    params:
        job=described(layout.GALLERY_FIGURE),
    shell:
        RUN_STAGE


# An experiment of this name keeps it.
if "gallery" not in SETTINGS["experiments"]:

    rule gallery:
        """A tour of the kinds of equation, data and kernel, each against its known truth."""
        input:
            gallery_results,
