"""What the Snakefile needs of the plan."""

import logging
import os
import shlex
import sys
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from tqdm import tqdm

from memkern.errors import InputError, MemkernError
from memkern.formulas.pysr.environment import default_prefix
from memkern.pipeline import layout
from memkern.pipeline.plan import needs
from memkern.pipeline.plan.config import checked
from memkern.pipeline.plan.jobs import Job
from memkern.pipeline.plan.studies import check_study_data
from memkern.pipeline.plan.targets import make_plan
from memkern.pipeline.pysr_environment import noted_failure
from memkern.pipeline.runtime.freshness import CLOCK, Freshness
from memkern.pipeline.runtime.job_client import SHELL
from memkern.pipeline.runtime.locks import announce_owner

# glibc would hand each large array back to the system, which costs a third of a training step.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": "268435456", "MALLOC_MMAP_THRESHOLD_": "33554432"}


def job_variables(source: Path) -> dict[str, str]:
    search_path = os.pathsep.join(filter(None, [str(source), os.environ.get("PYTHONPATH")]))
    return {"PYTHONPATH": search_path} | ALLOCATOR


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """End with the message alone, where Snakemake would bury it in a traceback."""
    try:
        yield
    except MemkernError as error:
        print(f"memkern: {error}", file=sys.stderr)
        sys.exit(error.exit_code)


class Bridge:
    """`leading` is false where Snakemake reads the Snakefile again to run a job on a node."""

    clock = str(CLOCK)
    latest: ClassVar["Bridge | None"] = None  # for the launcher, in whose process Snakemake runs

    def __init__(
        self, config: Mapping[str, Any], leading: bool, requested: Collection[str] = ()
    ) -> None:
        needs_quick = any(name == "quick" or name.startswith(layout.QUICK) for name in requested)
        self.config = checked(config, needs_quick)
        self.plan = make_plan(self.config, requested)
        self._freshness = Freshness(self.plan) if leading else None
        if leading:
            Bridge.latest = self
            announce_owner()
            for notice in [*self.plan.notices, *self._leftovers()]:
                print(f"memkern: {notice}", file=sys.stderr)

    def _leftovers(self) -> Iterator[str]:
        """Tables and figures that an earlier config made, and that now look current by mistake."""
        planned = {path for job in self.plan.jobs.values() for path in job.outputs}
        for folder in (Path(layout.FULL, "tables"), Path(layout.FULL, "figures")):
            names = {path.stem for path in folder.glob("[!.]*") if str(path) not in planned}
            if names:
                listed = ", ".join(sorted(names))
                yield f"the config no longer makes {listed} in {folder}; those files are outdated."

    def judge(self, artifact: str) -> tuple[Job, bool]:
        """The job, and whether its existing result is stale."""
        with refusing_bad_input():
            if artifact not in self.plan.jobs:
                raise InputError(f"The config plans no {artifact}. Add its settings there first.")
            job = self.plan.jobs[artifact]
            if self._freshness is None:
                return job, False
            stale = self._freshness.is_stale(artifact)
            if job.stage == "study_fit" and (stale or not Path(artifact).exists()):
                check_study_data(job)
            return job, stale

    def describe(self, artifact: str, threads: int) -> str:
        machine = {key: self.config[key] for key in ("device", "checkpoint_seconds")}
        machine |= {"threads": threads, "pysr_cache": layout.PYSR_CACHE}
        machine["pysr_marker"] = self.pysr_marker
        return self.plan.jobs[artifact].describe(machine)

    def resources(self, pattern: str, training: bool = False) -> dict[str, Any]:
        def job(wildcards: Mapping[str, str]) -> Job:
            return self.plan.jobs[pattern.format(**wildcards)]

        slurm = self.config.get("slurm", {})
        cuda = training and self.config["device"] != "cpu"
        partition = "gpu_partition" if cuda and "gpu_partition" in slurm else "partition"
        wanted = {
            "mem_mb": lambda wildcards, attempt: needs.megabytes(job(wildcards), attempt, cuda),
            "runtime": lambda wildcards, attempt: needs.minutes(job(wildcards), attempt),
            "slurm_account": slurm.get("account"),
            "slurm_partition": slurm.get(partition),
        }
        return {name: value for name, value in wanted.items() if value is not None}

    @cached_property
    def pysr_marker(self) -> str:
        """Stands for the built environment. It is not a result, so it is not copied with them."""
        return str(layout.STATE / f"{default_prefix(layout.PYSR_SPEC).name}.txt")

    @cached_property
    def pysr_failed(self) -> bool:
        """Whether the last run could not build it, so that this one tries again."""
        return noted_failure(self.pysr_marker) is not None

    @staticmethod
    def shell_prefix(source: Path, deployment: Collection[Any]) -> str:
        """Defines `stage` for the rules, which then hold no path that a reinstall could change."""
        python = "python" if deployment else shlex.quote(sys.executable)
        variables = shlex.join(f"{name}={value}" for name, value in job_variables(source).items())
        prefix = (
            f"set -euo pipefail; export {variables} {SHELL}=$$; "
            f'module() {{ {python} -P -m "$@"; }}; stage() {{ module memkern.pipeline "$@"; }}; '
        )
        return prefix.replace("{", "{{").replace("}", "}}")

    @staticmethod
    def show_progress() -> None:
        """Follow each of Snakemake's step counts with a bar and the time left."""
        started = time.monotonic()

        class Bar(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                if (done := getattr(record, "done", None)) and (
                    total := getattr(record, "total", 0)
                ):
                    elapsed = time.monotonic() - started
                    bar = tqdm.format_meter(done, total, elapsed, 80, unit="job", ascii=True)
                    print(bar, file=sys.stderr)

        logging.getLogger("snakemake.logging").addHandler(Bar())
