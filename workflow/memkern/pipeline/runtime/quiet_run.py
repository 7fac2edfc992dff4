"""Run Snakemake with its output in its log, and close with a summary."""

import logging
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from os.path import relpath
from pathlib import Path
from typing import Any, TextIO

from memkern.pipeline.plan.products import products
from memkern.pipeline.runtime import bridge
from memkern.pipeline.runtime.diverted_output import diverted_output
from memkern.pipeline.runtime.run_console import Console
from memkern.pipeline.runtime.run_events import RunEvents, count_jobs
from memkern.pipeline.runtime.snakemake_patches import diverted_log

INTERRUPTED = 128 + signal.SIGINT  # as a shell reports it


def run_quietly(snakemake: Callable[[], int], options: Namespace) -> int:
    """`snakemake` runs the workflow that `options` describe, and gives the exit code."""
    with _own_copy(sys.stderr) as terminal:
        console = Console(terminal)
        events = RunEvents(console, retries=options.retries + 1 - options.attempt)
        bridge.logger.setLevel(logging.INFO)
        bridge.logger.addFilter(events.planned)
        _note_interrupts(events)
        console.start()
        try:
            with _followed_by(events):
                code = snakemake()
        except KeyboardInterrupt:  # before jobs start, or a second one
            code = INTERRUPTED
        finally:
            console.close()
            bridge.logger.removeFilter(events.planned)
    lines = _summary(events, options, console.elapsed) if code == 0 else _ending(events)
    with suppress(OSError):
        print(*lines, sep="\n", file=sys.stderr if code else sys.stdout, flush=True)
    return code


@contextmanager
def _followed_by(events: RunEvents) -> Iterator[None]:
    def logged(record: logging.LogRecord, log: Path | None) -> None:
        if record.levelno >= logging.ERROR:  # a failure is shown with what its job printed
            catch_up()
        events.logged(record, log)

    with diverted_output(events.printed) as catch_up, diverted_log(logged):
        yield


def _summary(events: RunEvents, options: Namespace, elapsed: str) -> list[str]:
    done = f"Finished {count_jobs(events.done)} in {elapsed}."
    lines = [done if events.total else "Nothing to be done: the results are up to date."]
    lines += events.warnings
    # With these two flags, a target's report is missing or that of an earlier run.
    if not (options.until or options.omit_from):
        folder = options.directory or Path()
        with chdir(folder):
            made = products(events.plan, options.targets)
        lines += [f"Result: {folder / path}" for path in made]
    return lines + _log_line(events)


def _ending(events: RunEvents) -> list[str]:
    progress = f"{events.done} of {count_jobs(events.total)}"
    if events.interrupted or events.terminated:
        after = f" after {progress}" if events.total else ""
        word = "Interrupted" if events.interrupted else "Terminated"
        return [f"{word}{after}. Run the same command to carry on."]
    lines = []
    if events.total:
        failed = f": {events.failed} failed" if events.failed else ""
        lines.append(f"Stopped after {progress}{failed}. Mend the cause, then run again.")
    return lines + events.warnings + _log_line(events)


def _log_line(events: RunEvents) -> list[str]:
    return [f"Snakemake's log: {relpath(events.log)}"] if events.log else []


def _note_interrupts(events: RunEvents) -> None:
    """Ctrl-C also reaches the jobs, whose failures may be logged before Snakemake's notice."""

    def interrupt(*_: Any) -> None:
        events.interrupted = True
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # not where it is ignored
        signal.signal(signal.SIGINT, interrupt)


def _own_copy(stream: TextIO) -> TextIO:
    descriptor = os.dup(stream.fileno())
    return os.fdopen(descriptor, "w", encoding=stream.encoding, errors="backslashreplace")
