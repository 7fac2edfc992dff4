"""Choose what a quiet run shows of Snakemake's log records and of printed lines."""

import logging
from collections import Counter, deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent

from memkern.pipeline.plan.jobs import Plan
from memkern.pipeline.runtime.run_console import Console
from memkern.pipeline.runtime.run_failures import TAIL_LINES, Failure, cause_in, telling_logs

MESSAGE, WARNING = "memkern: ", "memkern: warning: "
FAILURES_IN_FULL = 3  # a screenful; one cause often fails hundreds of jobs
# The closing summary says this better.
CLOSING_ERRORS = ("Exiting because a job execution failed", "At least one job did not complete")
STOPPING = "Will exit after finishing currently running jobs"


class RunEvents:
    """The state of a run."""

    def __init__(self, console: Console, retries: int) -> None:
        self.done = self.total = self.failed = 0
        self.interrupted = self.terminated = False
        self.warnings: list[str] = []
        self.log: Path | None = None
        self.plan = Plan()
        self._console, self._retries = console, retries
        self._log_started = 0.0
        self._running: dict[int, str] = {}
        self._attempts: Counter[int] = Counter()
        self._causes: dict[int | None, str] = {}  # by thread, from the record before a failure's
        self._grouped: set[int] = set()  # jobs whose failure their group has reported
        self._said: set[str] = set()
        self._unshown: deque[str] = deque(maxlen=TAIL_LINES)

    def planned(self, record: logging.LogRecord) -> bool:
        """A filter for the bridge's logger, which keeps the plan and shows nothing."""
        self.plan = getattr(record, "plan", self.plan)
        return False

    def logged(self, record: logging.LogRecord, log: Path | None) -> None:
        if log and not self.log:
            self.log, self._log_started = log, log.stat().st_mtime  # by the file server's clock
        if not self.interrupted:  # jobs then fail, which is no news
            self._follow(record)
        activity = ", ".join(sorted({*self._running.copy().values()}))
        stopping = self.interrupted or self.terminated
        self._console.show_progress(self.done, self.total, "stopping" if stopping else activity)

    def printed(self, line: str) -> None:
        """Until jobs start, only the Snakefile prints, and its messages may have many lines."""
        if line.startswith(WARNING) and line not in self.warnings:
            self.warnings.append(line)
        if (line.startswith(MESSAGE) or not self.total) and not self.interrupted:
            self._console.say(line)
        else:
            self._unshown.append(line)
        if self.log:
            with suppress(OSError), self.log.open("a", encoding="utf-8") as file:
                print(line, file=file)

    def _follow(self, record: logging.LogRecord) -> None:
        fields, text = vars(record), record.getMessage()
        match fields.get("event"):
            case LogEvent.RUN_INFO:
                self.total = fields["stats"]["total"]
                self._console.say(f"Running {count_jobs(self.total)}.")
            case LogEvent.PROGRESS:
                self.done, self.total = fields["done"], fields["total"]
            case LogEvent.JOB_INFO:
                self._running[fields["jobid"]] = fields["rule_name"]
            case LogEvent.JOB_FINISHED:
                self._running.pop(fields["job_id"], None)
            case LogEvent.GROUP_ERROR:
                members = fields["job_error_info"]
                self._grouped |= {member["jobid"] for member in members}
                name = f"{fields['groupid']} (a group of {count_jobs(len(members))})"
                self._job_failed(name, members, fields["aux_logs"], record.thread)
            case LogEvent.JOB_ERROR if fields["jobid"] in self._grouped:
                self._grouped.remove(fields["jobid"])
            case LogEvent.JOB_ERROR:
                name = " ".join([fields["rule_name"], *fields["output"][:1]])
                self._job_failed(name, [fields], [], record.thread)
            case _ if "CalledProcessError in file" in text or "group_cause" in fields:
                self._causes[record.thread] = text
            case _ if text.startswith(STOPPING):
                self.terminated = True
            case _ if record.levelno >= logging.WARNING or text.startswith(MESSAGE):
                self._pass_on(text.strip())

    def _pass_on(self, text: str) -> None:
        """Once, since the SLURM plugin repeats its warnings for each job."""
        if text not in self._said and not any(error in text for error in CLOSING_ERRORS):
            self._said.add(text)
            self.warnings += [text] if text.startswith(WARNING) else []
            self._console.say(text)

    def _job_failed(
        self, name: str, jobs: list[dict[str, Any]], more_logs: list[str], thread: int | None
    ) -> None:
        for job in jobs:
            self._running.pop(job["jobid"], None)
            self._attempts[job["jobid"]] += 1
        message = self._causes.pop(thread, None) or jobs[0]["rule_msg"] or ""
        logs = [*(log for job in jobs for log in job["log"]), *more_logs]
        failure = Failure(name, cause_in(message), telling_logs(logs, self._log_started))
        if self._attempts[jobs[0]["jobid"]] <= self._retries:
            self._console.say(f"Retrying {failure.in_brief()}")
            return
        self.failed += 1
        brief = self.failed > FAILURES_IN_FULL
        account = failure.in_brief() if brief else failure.in_full(list(self._unshown.copy()))
        self._console.say(f"Failed: {account}")


def count_jobs(number: int) -> str:
    return f"{number} job{'' if number == 1 else 's'}"
