# The bridge between the plan (memkern.pipeline.plan) and the rules.
import sys
from pathlib import Path

# The package is taken from beside this Snakefile, in a checkout or an installed wheel alike.
HOME = Path(workflow.basedir)
SOURCE = HOME.parents[1] if HOME.name == "_workflow" else HOME / "workflow"
sys.path.insert(0, str(SOURCE))

from memkern.pipeline import layout
from memkern.pipeline.plan.beyond import beyond_files
from memkern.pipeline.runtime.bridge import Bridge, job_variables, refusing_bad_input
from memkern.pipeline.plan.config import read_config
from memkern.pipeline.runtime.forking import fork_jobs
from memkern.pipeline.runtime.profiles import asks_for_gpu, keep_profile_resources
from memkern.pipeline.runtime.slurm import watch_slurm_jobs

with refusing_bad_input():
    for path in ["config.yaml", *workflow.overwrite_configfiles]:
        read_config(path)


configfile: "config.yaml"


watch_slurm_jobs()
keep_profile_resources(workflow)
# A profile that asks the scheduler for a GPU also means training to use it.
if asks_for_gpu(workflow.resource_settings.overwrite_resources.get("train", {})):
    config["device"] = "cuda"

with refusing_bad_input():
    # Snakemake reads its targets only after this file, so they come from the command line.
    BRIDGE = Bridge(config, workflow.is_main_process, requested=sys.argv[1:])
SETTINGS = BRIDGE.config
CONDA_ENVIRONMENT = str(HOME / "envs" / "memkern.yaml")
RUN_STAGE = "stage {params.job:q} {log:q} {output.artifact:q} {input.artifacts:q}"
shell.prefix(BRIDGE.shell_prefix(SOURCE, workflow.deployment_settings.deployment_method))


wildcard_constraints:
    root=f"{layout.FULL}|{layout.QUICK}",
    protocol="fast|paper",
    experiment="[^/]+",
    sweep="[^/]+",
    network="[^/]+",
    sample="[^/]+",
    table="(?!comparison[.])[^/]+",
    study="[^/]+",
    fit="[^/]+_seed[0-9]+",


onstart:
    BRIDGE.show_progress()
    if workflow.local_exec:
        # Its limit on submissions leaves a polling timer behind each job, and they add up.
        workflow.scheduler.job_rate_limiter = None
        if not workflow.deployment_settings.deployment_method:
            fork_jobs(job_variables(SOURCE))


def target(name):
    return lambda wildcards: BRIDGE.plan.files(name)


def beyond_tables(wildcards):
    with refusing_bad_input():
        return beyond_files(BRIDGE.plan, SETTINGS)


def planned_inputs(pattern):
    """The job's artifacts, and the clock that makes it rerun when it is stale."""

    def inputs(wildcards):
        job, stale = BRIDGE.judge(pattern.format(**wildcards))
        return {
            "artifacts": list(job.inputs),
            "clock": BRIDGE.clock if stale else ancient(BRIDGE.clock),
        }

    return unpack(inputs)


def pysr_environment(pattern):
    def marker(wildcards):
        job, stale = BRIDGE.judge(pattern.format(**wildcards))
        if str(layout.PYSR_SPEC) not in job.files:
            return []
        # Snakemake would overlook a job that waits for an ancient file which is being remade.
        if stale or not Path(job.artifact).exists():
            return BRIDGE.pysr_marker
        # A current job must not wait for the marker to be made: that would rerun the job.
        built = Path(BRIDGE.pysr_marker).exists() and not BRIDGE.pysr_failed
        return ancient(BRIDGE.pysr_marker) if built else []

    return marker


# Snakemake does not track a parameter that takes `threads`, so fingerprints alone decide reruns.
def described(pattern):
    return lambda wildcards, threads: BRIDGE.describe(pattern.format(**wildcards), threads)
