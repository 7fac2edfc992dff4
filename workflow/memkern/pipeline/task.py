"""What a stage's `run(task) -> Dataset` is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# An attribute of a result that was made without something it needs: the cause and the remedy.
# The jobs after it go on, but it never counts as current.
LACKING = "lacking"
# An attribute that the run shows as a warning, and repeats in its summary.
WARNING = "warning"


@dataclass(frozen=True)
class Task:
    """`settings` decide the result; `machine` (device, threads, folders) only how it is reached.

    The dataset that the stage returns is stored at `output`, after any other file it writes.
    """

    settings: Mapping[str, Any]
    inputs: list[Path]
    output: Path
    machine: Mapping[str, Any]
    fingerprint: str

    @property
    def checkpoint(self) -> Path:
        return self.output.with_suffix(".checkpoint.nc")
