"""How a quiet run shows a failed job."""

import re
import signal
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from os.path import relpath
from pathlib import Path

TAIL_LINES = 12  # enough for the last frames of a traceback
# Snakemake and its SLURM plugin add these to a cause.
PADDING = re.compile(r"\s*(sbatch call:|Detailed failure reason|For further error).*", re.DOTALL)


@dataclass(frozen=True)
class Failure:
    """`logs` are those that this run wrote, the most telling first."""

    job: str
    cause: str
    logs: Sequence[Path]

    def in_brief(self) -> str:
        log = f" Log: {relpath(self.logs[0])}" if self.logs else ""
        return f"{self.job}: {' '.join(self.cause.split())}{log}"

    def in_full(self, otherwise: Sequence[str]) -> str:
        """`otherwise` stands in for the tail where no log holds anything."""
        tail = next(filter(None, map(_tail, self.logs)), otherwise)
        lines = [*self.cause.splitlines(), *(f"| {line}" for line in tail)]
        lines += [f"Log: {relpath(log)}" for log in self.logs]
        return "\n  ".join([self.job, *lines])


def cause_in(message: str) -> str:
    """Snakemake's account of a failure, without the command and the general advice."""
    if status := re.search(r"returned non-zero exit status (\d+)", message):
        code = int(status[1])
        killed = code == 128 + getattr(signal, "SIGKILL", 9)  # as a shell reports it
        return "It was killed. Check the free memory." if killed else f"Exit code {code}."
    if name := re.search(r"died with <Signals\.(\w+)", message):
        return f"It was ended by {name[1]}."
    return PADDING.sub("", message).strip()


def telling_logs(paths: Sequence[str], since: float) -> list[Path]:
    """Without those of earlier runs, and of a group's jobs that did write their result."""
    logs = [path for path in map(Path, paths) if path.is_file() and path.stat().st_mtime >= since]
    return [log for log in logs if not re.match(r"\S+ \S+ Wrote ", "".join(_tail(log)[-1:]))]


def _tail(log: Path) -> list[str]:
    with suppress(OSError):
        return log.read_text(errors="replace").rstrip().splitlines()[-TAIL_LINES:]
    return []
