"""Keep what a profile asks for each rule when the command line asks for more."""

import io
import sys
from collections.abc import Mapping
from contextlib import chdir, redirect_stderr
from typing import Any


def keep_profile_resources(workflow: Any) -> None:
    """Snakemake lets --set-resources replace a profile's whole option. Let it replace entries.

    Snakemake passes the merged entries on to the jobs on the nodes, which read no profile.
    """
    from snakemake.cli import parse_args

    flags = {argument.partition("=")[0] for argument in sys.argv}
    if not (workflow.is_main_process and "--set-resources" in flags):
        return
    # Snakemake's parser finds the profiles, and names them on stderr a second time.
    with chdir(workflow.rundir), redirect_stderr(io.StringIO()):
        parser, _ = parse_args(sys.argv[1:])
        of_profiles = parser.parse_args([]).set_resources
    given = workflow.resource_settings.overwrite_resources
    for rule, resources in of_profiles.items():
        own = given.setdefault(rule, resources)
        for name, resource in resources.items():
            # Some clusters take GPUs only as `gres`, which then stands for the profile's `gpu`.
            if name not in own and not (name == "gpu" and _has_gpu_gres(own)):
                own[name] = resource


def asks_for_gpu(resources: Mapping[str, Any]) -> bool:
    """Of one rule's entries in --set-resources."""
    return _as_written(resources, "gpu") not in ("", "0") or _has_gpu_gres(resources)


def _has_gpu_gres(resources: Mapping[str, Any]) -> bool:
    return "gpu" in _as_written(resources, "gres")


def _as_written(resources: Mapping[str, Any], name: str) -> str:
    return next((str(value.raw) for key, value in resources.items() if key == name), "")
