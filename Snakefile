# memkern's workflow: simulate -> observe -> train -> recover -> report. Settings: config.yaml.
from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/observe.smk"
include: "workflow/rules/train.smk"
include: "workflow/rules/recover.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/beyond.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/calibration.smk"
include: "workflow/rules/gallery.smk"


rule all:
    """Every table and figure of the experiments, and the report."""
    default_target: True
    input:
        target("all"),


rule quick:
    """Every stage of all three experiments at a small size, in results/quick."""
    input:
        target("quick"),


rule tables:
    """The tables and comparison.csv."""
    input:
        target("tables"),


rule studies:
    """Your own data, as listed under `studies` in the config."""
    input:
        target("studies"),


# volterra, rod, allen_cahn, and any experiment that you add.
for experiment in SETTINGS["experiments"]:

    rule:
        name:
            experiment
        input:
            target(f"experiment:{experiment}"),
