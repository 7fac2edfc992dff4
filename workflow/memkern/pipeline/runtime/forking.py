"""Start a local run's job server, and keep Snakemake's benchmark files true of its jobs."""

import atexit
import json
import os
import secrets
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from memkern.pipeline.runtime.job_client import ADDRESS, THREAD_VARIABLES

ONE_THREAD = dict.fromkeys(THREAD_VARIABLES, "1")


class JobServer:
    """Jobs started from this process find it through the environment."""

    def __init__(self, variables: Mapping[str, str]) -> None:
        self._used: dict[str, tuple[float, float]] = {}
        self._lock = threading.Lock()
        address = f"memkern-{secrets.token_hex(16)}"
        self._channel, far_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with far_end, socket.socket(socket.AF_UNIX) as listener:
            listener.bind("\0" + address)
            listener.listen(socket.SOMAXCONN)
            descriptors = [listener.fileno(), far_end.fileno()]
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "memkern.pipeline.runtime.job_server",
                    *map(str, descriptors),
                ],
                env=os.environ | ONE_THREAD | dict(variables),
                pass_fds=descriptors,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        os.environ[ADDRESS] = address

    def usage(self, shell: int) -> tuple[float, float] | None:
        """Processor seconds and peak megabytes of the job that a shell handed over, if it did."""
        with self._lock:
            with suppress(OSError):
                while message := self._channel.recv(1024, socket.MSG_DONTWAIT):
                    sender, seconds, megabytes = json.loads(message)
                    self._used[sender] = seconds, megabytes
            return self._used.pop(str(shell), None)

    def stop(self) -> None:
        """Waiting makes the jobs' processor time count as this process's children's."""
        os.environ.pop(ADDRESS, None)
        self._channel.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)


def fork_jobs(variables: Mapping[str, str]) -> None:
    """Where this is not possible or not wanted, each job starts a Python of its own."""
    from snakemake import benchmark

    os.environ.pop(ADDRESS, None)
    measured = getattr(benchmark, "benchmarked", None)
    if sys.platform != "linux" or os.environ.get("MEMKERN_FORK_JOBS") == "0" or not measured:
        return
    try:
        server = JobServer(variables)
    except OSError:
        return
    atexit.register(server.stop)

    # Snakemake measures a job's descendants, and a forked job is none of them.
    @contextmanager
    def measured_with_fork(pid: Any = None, *arguments: Any, **options: Any) -> Iterator[Any]:
        with measured(pid, *arguments, **options) as record:
            yield record
        if used := server.usage(pid):
            record.cpu_time, record.max_rss = used
            record.cpu_usage, record.data_collected = 100 * record.cpu_time, True
            record.max_vms = record.max_uss = record.max_pss = record.io_in = record.io_out = None

    benchmark.benchmarked = measured_with_fork
