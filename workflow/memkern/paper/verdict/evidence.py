"""What a claim is judged on, and how its cases add up to a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import pandas as pd
import xarray as xr

from memkern.report.experiments.record import ExperimentRecord
from memkern.report.experiments.tables import METHOD_NAMES, network_name

CELL = ["sweep", "method", "variant", "noise", "snapshots", "points"]
SCORES = ["kernel_error", "solution_error", "largest_miss"]
LITTLE_EFFECT = 1.25  # our reading: an error that rises by no more than this factor
RULE = (
    "A claim holds if it is true in every case, and holds in part if it is true in at least half. "
    "A case whose runs all failed counts as untrue. Errors are relative L2 errors, as means over "
    "the seeds; a few seeds involve luck, and no case is a test of significance."
)


class Support(StrEnum):
    HOLDS = "holds"
    IN_PART = "holds in part"
    FAILS = "does not hold"
    UNTESTED = "not tested"


@dataclass(frozen=True)
class Finding:
    """`cases` says for each comparison whether it bears the claim out."""

    cases: Sequence[bool]
    evidence: str

    @property
    def status(self) -> Support:
        true = sum(self.cases)
        if not self.cases:
            return Support.UNTESTED
        if true == len(self.cases):
            return Support.HOLDS
        return Support.IN_PART if 2 * true >= len(self.cases) else Support.FAILS


@dataclass(frozen=True)
class Evidence(ExperimentRecord):
    """An experiment on a published scheme."""

    convergence: xr.Dataset

    def of_papers_networks(self) -> "Evidence":
        """The paper claims nothing of other families."""

        def kept(rows: pd.DataFrame) -> pd.DataFrame:
            return rows[rows["method"].isin(list(METHOD_NAMES))]

        tables = {name: kept(cells) for name, cells in self.tables.items()}
        return replace(self, runs=kept(self.runs), tables=tables)

    def cells(self, tabled_only: bool = True) -> pd.DataFrame:
        """Mean scores over the seeds that finished; NaN where none did."""
        runs = self.runs[self.runs["sweep"].isin(list(self.tables))] if tabled_only else self.runs
        cells = runs.groupby([*CELL, "exponent"], sort=False)[SCORES].mean().reset_index()
        return cells.assign(network=list(map(network_name, cells["method"], cells["variant"])))

    def formulas(self, *quantities: str) -> pd.DataFrame:
        cells = self.tables.get(f"{self.settings['name']}_formulas")
        return pd.DataFrame() if cells is None else cells[cells["quantity"].isin(quantities)]


def untested(needed: str) -> Finding:
    return Finding([], f"This needs {needed}.")


def right_side(equation: str) -> str:
    return equation.partition("= ")[2]


def count(cases: Sequence[bool]) -> str:
    return f"{sum(cases)} of {len(cases)}"


def percent(error: float) -> str:
    if not np.isfinite(error):
        return "no result"
    return f"{error:.0f}%" if error >= 99.95 else f"{error:#.3g}%"


def side_by_side(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The lowest kernel error of each method (`hard`, `soft`), wherever both were run."""
    hard, soft = (
        cells[cells["method"] == method].groupby(keys)["kernel_error"].min().rename(name)
        for method, name in (("mc-kan", "hard"), ("cheb-kan", "soft"))
    )
    return pd.merge(hard.reset_index(), soft.reset_index(), on=keys)
