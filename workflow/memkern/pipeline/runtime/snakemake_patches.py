"""Every place where memkern alters Snakemake, each with the reason that no supported way serves.

tests/workflow/test_snakemake_patches.py has a test of each. Run it first with a new Snakemake.
"""

import io
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

import snakemake
from snakemake import benchmark, cli
from snakemake.logging import logger
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry
from tqdm import tqdm

from memkern.pipeline.runtime.profiles import add_profile_resources
from memkern.pipeline.runtime.slurm import WatchfulExecutor


def watch_slurm_jobs() -> None:
    """Put our executor in the place of the SLURM plugin's, before Snakemake makes one.

    A plugin of our own would need another name, in each user's profile and `--slurm-*` flags.
    """
    ExecutorPluginRegistry().get_plugin("slurm").executor = WatchfulExecutor


def lift_rate_limit(workflow: Any) -> None:
    """The limit on submissions leaves a polling timer behind each job, and they add up.

    --max-jobs-per-timespan has no value for "none", and a high limit starts the same timers.
    """
    workflow.scheduler.job_rate_limiter = None


def measure_forked_jobs(usage: Callable[[int], tuple[float, float] | None]) -> None:
    """Put in the benchmark files the seconds and megabytes that `usage` gives for a job's shell.

    Snakemake measures the shell's descendants, which a forked job is not among. It takes no
    figures from a job, and overwrites a file that the job has written.
    """
    measured = benchmark.benchmarked

    @contextmanager
    def measured_with_fork(pid: Any = None, *arguments: Any, **options: Any) -> Iterator[Any]:
        with measured(pid, *arguments, **options) as record:
            yield record
        if used := usage(pid):
            record.cpu_time, record.max_rss = used
            record.cpu_usage, record.data_collected = 100 * record.cpu_time, True
            record.max_vms = record.max_uss = record.max_pss = record.io_in = record.io_out = None

    benchmark.benchmarked = measured_with_fork


def keep_profile_resources(workflow: Any) -> None:
    """Let --set-resources replace single entries of a profile's option, and not all of it.

    Snakemake keeps neither the replaced entries nor the profiles' names, so the command line is
    parsed again. It passes the merged entries on to the jobs on the nodes, which read no profile.
    """
    flags = {argument.partition("=")[0] for argument in sys.argv}
    if not (workflow.is_main_process and "--set-resources" in flags):
        return
    # Snakemake's parser finds the profiles, and names them on stderr a second time.
    with chdir(workflow.rundir), redirect_stderr(io.StringIO()):
        parser, _ = cli.parse_args(sys.argv[1:])
        of_profiles = parser.parse_args([]).set_resources
    add_profile_resources(workflow.resource_settings.overwrite_resources, of_profiles)


@contextmanager
def command_line(arguments: Sequence[str]) -> Iterator[None]:
    """Make `sys.argv` that of `python -m snakemake ARGUMENTS`, for `keep_profile_resources`."""
    own = sys.argv
    sys.argv = [str(Path(snakemake.__file__).with_name("__main__.py")), *arguments]
    try:
        yield
    finally:
        sys.argv = own


def show_progress() -> None:
    """Follow each of Snakemake's step counts with a bar and the time left.

    A logger plugin is chosen by a flag, so a Snakefile cannot give one to plain `snakemake`.
    """
    started = time.monotonic()

    class Bar(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if (done := getattr(record, "done", None)) and (total := getattr(record, "total", 0)):
                elapsed = time.monotonic() - started
                bar = tqdm.format_meter(done, total, elapsed, 80, unit="job", ascii=True)
                print(bar, file=sys.stderr)

    logger.addHandler(Bar())


@contextmanager
def diverted_log(receive: Callable[[logging.LogRecord, Path | None], None]) -> Iterator[None]:
    """Send Snakemake's records to its log file and to `receive`, with that file's path, alone.

    A logger plugin is not told of the file, and gets its records later, through a queue, so out
    of order with what jobs print. --quiet would empty the file as well as the terminal.
    """

    def divert(record: logging.LogRecord) -> bool:
        file = None
        for handler in list(logger.handlers):  # they are added at different times
            if isinstance(handler, logging.FileHandler):
                file = Path(handler.baseFilename)
            else:
                logger.removeHandler(handler)
        receive(record, file)
        return True

    logger.addFilter(divert)
    try:
        yield
    finally:
        logger.removeFilter(divert)
