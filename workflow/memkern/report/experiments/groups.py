"""An experiment's results as its figures see them, and the choice of what to show."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from memkern.report.experiments.tables import network_name

MOST_CONDITIONS = 5
# Beside the cleanest data, the paper's 2D figures show this noise.
SHOWN_NOISE = 0.08

Item = TypeVar("Item")


class Condition(NamedTuple):
    """What the observations were like. `points` is 0 for an equation without space."""

    noise: float
    snapshots: int
    points: int


@dataclass(frozen=True)
class Group:
    """Runs that differ only in their seed. `runs` and their kernel `errors` leave out the failed.

    `observed` is the data of the first seed, `formula` PySR's fit to the mean kernel, and `clean`
    the solution that the data were taken from.
    """

    settings: Mapping[str, Any]
    condition: Condition
    runs: list[xr.Dataset]
    errors: list[float]
    failed: int
    observed: xr.Dataset | None = None
    formula: str = ""
    clean: xr.Dataset | None = None

    @property
    def method(self) -> str:
        return self.settings["method"]

    @property
    def name(self) -> str:
        return network_name(self.method, self.settings["variant"])

    @property
    def error(self) -> float:
        return float(np.mean(self.errors)) if self.errors else np.inf

    @property
    def failures(self) -> str:
        return f"{self.failed} of {self.failed + len(self.runs)} failed" if self.failed else ""

    def stack(self, variable: str) -> np.ndarray:
        """The variable of each finished run: (runs, ...)."""
        return np.array([run[variable].values for run in self.runs])


@dataclass(frozen=True)
class Results:
    reference: xr.Dataset
    convergence: xr.Dataset  # empty without a published scheme
    groups: list[Group]

    def select(self, sweeps: Sequence[str], sampling: Sequence[int] = ()) -> list[Group]:
        """The groups of these sweeps, and with these (snapshots, points) if they are given."""
        return [
            group
            for group in self.groups
            if group.settings["sweep"] in sweeps
            and (not sampling or group.condition[1:] == tuple(sampling))
        ]


def grouped(groups: Iterable[Group], key: Callable[[Group], Item]) -> dict[Item, list[Group]]:
    found: dict[Item, list[Group]] = {}
    for group in groups:
        found.setdefault(key(group), []).append(group)
    return found


def best_networks(groups: Sequence[Group]) -> dict[Condition, dict[str, Group]]:
    """For each condition, each method in the architecture with the lowest kernel error of all.

    A method that has no architecture of that name takes its own best. The conditions run from
    the best data to the worst.
    """
    chosen = {}
    for condition, rivals in grouped(groups, lambda group: group.condition).items():
        winner = min(rivals, key=lambda group: group.error).settings["variant"]
        chosen[condition] = {
            method: min(own, key=lambda group: (group.settings["variant"] != winner, group.error))
            for method, own in grouped(rivals, lambda group: group.method).items()
        }
    order = sorted(chosen, key=lambda each: (each.noise, -each.snapshots, -each.points))
    return {condition: chosen[condition] for condition in order}


def spread(items: Sequence[Item], most: int = MOST_CONDITIONS) -> list[Item]:
    """As many as a page has room for, with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def two_noise_levels(groups: Sequence[Group]) -> dict[Condition, dict[str, Group]]:
    """Each network by name, at the lowest noise and at the level nearest the paper's."""
    by_condition = grouped(groups, lambda group: group.condition)
    lowest, *others = sorted(by_condition)
    shown = [lowest, *sorted(others, key=lambda each: abs(each.noise - SHOWN_NOISE))[:1]]
    return {each: {group.name: group for group in by_condition[each]} for each in shown}


def describe(condition: Condition, among: Iterable[Condition]) -> str:
    """The condition in words, as far as it differs from the others."""
    words = (
        f"σ = {condition.noise:g}",
        f"{condition.snapshots} snapshots",
        f"{condition.points} points",
    )
    varying = [len(set(values)) > 1 for values in zip(*among, strict=True)]
    differences = [word for word, varies in zip(words, varying, strict=True) if varies]
    return ", ".join(differences or words[:2])
