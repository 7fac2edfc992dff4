"""What every optimiser returns, and how it keeps its place in a long run."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Protocol

from torch import Tensor


class Status(StrEnum):
    CONVERGED = "converged"
    MAX_STEPS = "max_steps"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    """The last weights, the total loss at the start and after each step, and why it stopped."""

    weights: Tensor
    losses: list[float]
    status: Status


class Checkpoint(Protocol):
    """A store for an optimiser's state: nested dicts and lists of numbers and tensors."""

    def load(self) -> dict[str, Any] | None:
        """The last state saved, if there is one."""

    def offer(self, state: dict[str, Any]) -> None:
        """Save the state if enough time has passed."""
