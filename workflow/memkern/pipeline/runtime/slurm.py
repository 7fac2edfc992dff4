"""Snakemake's SLURM executor, without the cases in which its release 2.8 waits for ever."""

import asyncio
import subprocess
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from snakemake_executor_plugin_slurm import Executor
from snakemake_executor_plugin_slurm.job_status_query import (
    query_job_status,
    query_job_status_squeue,
)
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from memkern.pipeline.runtime.freshness import CLOCK

# The controller shows a job that it has requeued as pending, so in these states it has given up.
ABANDONED = {"PREEMPTED": "was pre-empted", "NODE_FAIL": "lost its node"}
# The plugin trusts squeue if MinJobAge is this many first pauses, yet lets a pause grow to 180 s.
LONGEST_PAUSE = 3


class WatchfulExecutor(Executor):
    """Ends the jobs that SLURM has abandoned or forgotten, so that Snakemake can retry them."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._ended: set[str | None] = set()
        self._preemption_warning = True  # the plugin's, which says that SLURM resumes the job

    async def check_active_jobs(  # type: ignore[override]  # the plugin's annotation is not async
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        # The plugin yields the jobs that it waits for, but drops them all if its query fails.
        async for _ in super().check_active_jobs(active_jobs):  # type: ignore[attr-defined]
            pass
        waiting = [job for job in active_jobs if job.external_jobid not in self._ended]
        states = await self._controller_states() if waiting else None
        for job in waiting:
            if states is not None:
                self._end_if_lost(job, states.get(str(job.external_jobid)))
            if job.external_jobid not in self._ended:
                yield job

    async def _controller_states(self) -> dict[str, str] | None:
        if self._submitted_job_clusters:  # their jobs are unknown to this cluster's controller
            return None
        # With hidden partitions, and with a line for each task of an array.
        command = f"{query_job_status_squeue(self.run_uuid)} --all --array"
        states, _ = await query_job_status(command, self.logger)
        if states is None:
            self.logger.warning("squeue does not answer. The jobs are kept, and asked for again.")
        return states

    def _end_if_lost(self, job: SubmittedJobInfo, state: str | None) -> None:
        """The controller forgets a job MinJobAge seconds after its end. Its files then decide."""
        if state is None and all(map(_made_in_this_run, job.job.output)):
            self.report_job_success(job)
        elif state is None or state in ABANDONED:
            fate = ABANDONED[state] if state else "left the queue without its output"
            logs = [str(job.aux["slurm_logfile"])] if job.aux else []
            self.report_job_error(job, f"SLURM job {job.external_jobid} {fate}. ", aux_logs=logs)

    def report_job_success(self, job_info: SubmittedJobInfo) -> None:
        self._ended.add(job_info.external_jobid)
        super().report_job_success(job_info)

    def report_job_error(
        self, job_info: SubmittedJobInfo, msg: str | None = None, **details: Any
    ) -> None:
        self._ended.add(job_info.external_jobid)
        if msg and job_info.job.is_group():  # Snakemake logs a group's failure without its cause
            self.logger.error(msg, extra={"group_cause": True})  # type: ignore[call-arg]
        super().report_job_error(job_info, msg, **details)

    async def sleep(self) -> None:
        """The pause between polls. It ends early when Snakemake, which waits for it, is done."""
        settings: Any = self.workflow.executor_settings
        longest = LONGEST_PAUSE * settings.init_seconds_before_status_checks
        end = time.monotonic() + min(self.next_seconds_between_status_checks, longest)
        while self.wait and time.monotonic() < end:
            await asyncio.sleep(0.2)

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """By name too, since `active_jobs` lacks those that are being submitted or polled."""
        self._job_submission_executor.shutdown(cancel_futures=True)
        super().cancel_jobs(active_jobs)
        subprocess.run(["scancel", "--quiet", "--name", self.run_uuid], check=False)


def _made_in_this_run(output: str) -> bool:
    """Planning leaves every stale result older than the clock."""
    path = Path(output)
    return path.exists() and path.stat().st_mtime > CLOCK.stat().st_mtime
