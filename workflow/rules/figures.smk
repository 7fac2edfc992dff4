from memkern.pipeline.plan.figures import files_for_docs


rule convergence:
    """The solver's error on a ladder of resolutions."""
    input:
        planned_inputs(layout.CONVERGENCE),
    output:
        artifact=layout.CONVERGENCE,
    log:
        layout.log_of(layout.CONVERGENCE),
    benchmark:
        layout.benchmark_of(layout.CONVERGENCE)
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.CONVERGENCE),
    params:
        job=described(layout.CONVERGENCE),
    shell:
        RUN_STAGE


# Which figures an experiment has depends on the config, so each has a rule of its own.
for prefix, root, section in [("", layout.FULL, "experiments"), ("quick_", layout.QUICK, "quick")]:
    for experiment in SETTINGS[section]:
        drawn = layout.FIGURES.format(root=root, experiment=experiment)

        rule:
            name:
                f"{prefix}figures_{experiment}"
            input:
                planned_inputs(drawn),
            output:
                artifact=drawn,
                figures=[
                    report(path, category="Figures", subcategory=experiment)
                    for path in BRIDGE.plan.jobs[drawn].other_outputs
                ],
            log:
                layout.log_of(drawn),
            benchmark:
                layout.benchmark_of(drawn)
            conda:
                CONDA_ENVIRONMENT
            resources:
                **BRIDGE.resources(drawn),
            params:
                job=described(drawn),
            shell:
                RUN_STAGE


rule report_page:
    """The verdict on each claim of the paper, with the tables and figures."""
    input:
        planned_inputs(layout.REPORT),
    output:
        artifact=layout.REPORT,
        pages=report(layout.report_files("{root}"), category="Verdict"),
    log:
        layout.log_of(layout.REPORT),
    benchmark:
        layout.benchmark_of(layout.REPORT)
    conda:
        CONDA_ENVIRONMENT
    resources:
        **BRIDGE.resources(layout.REPORT),
    params:
        job=described(layout.REPORT),
    shell:
        RUN_STAGE


# With no output it always runs: the time of a file under version control says nothing.
rule docs:
    """Bring the results up to date, and copy the tables and headline pictures to docs/results."""
    input:
        everything=target("all"),
        copied=lambda wildcards: files_for_docs(BRIDGE.plan),
    log:
        "results/logs/docs.log",
    localrule: True
    conda:
        CONDA_ENVIRONMENT
    shell:
        "module memkern.pipeline.runtime.docs_copies docs/results {input.copied:q} 2>&1 | tee {log:q}"
