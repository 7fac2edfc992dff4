"""PySR on the trained kernels of one experiment, in one Julia process. It never sees the truth."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from memkern.errors import MemkernError
from memkern.formulas.algebra import simplified
from memkern.formulas.pysr.pooling import Pool
from memkern.formulas.pysr.search import Searcher, SearchRequest
from memkern.formulas.pysr.settling import is_settled, settle
from memkern.io.atomic import write_text
from memkern.kernels.lags import mesh
from memkern.pipeline.pysr_environment import built_python
from memkern.pipeline.runs import MEAN, Cell, Run, coupling_of, mean_kernel, read_cells
from memkern.pipeline.task import LACKING, Task


@dataclass(frozen=True)
class Curve:
    """What to fit: `part` is kernel, coupling, or a slice such as slice_x. Failures lack values."""

    cell: Cell
    part: str
    seed: int
    runs: list[Run]
    points: np.ndarray
    values: np.ndarray | None

    @property
    def identity(self) -> str:
        seed = "mean" if self.seed == MEAN else self.seed
        return "/".join(map(str, [*self.cell, seed, self.part]))


def run(task: Task) -> xr.Dataset:
    settings = task.settings
    curves = [
        curve
        for cell, runs in read_cells(task.inputs).items()
        for curve in _curves(cell, runs, settings)
    ]
    operators = [*settings["binary"], *settings["unary"]]
    pools = {
        curve.identity: (_request(curve, settings), Pool(curve.points, curve.values, operators))
        for curve in curves
        if curve.values is not None
    }
    attributes = {}
    try:
        python = Path(settings["python"]) if settings["python"] else built_python(task.machine)
    except MemkernError as error:
        pools, attributes = {}, {LACKING: str(error)}
    else:
        with Searcher(python, Path(task.machine["pysr_cache"])) as searcher:
            settle([*pools.values()], searcher.search, settings.get("max_starts", 1))

    rows, listing = [], []
    for curve in curves:
        pool = pools[curve.identity][1] if curve.identity in pools else None
        labels = curve.cell._asdict() | {"part": curve.part, "seed": curve.seed}
        counts = {"runs": len(curve.runs), "failed": sum(run.failed for run in curve.runs)}
        rows.append(labels | counts | _selection(pool, judged="max_starts" in settings))
        listing += _fronts(curve.identity, pool, attributes.get(LACKING, "training failed"))
    write_text(task.output.with_suffix(".txt"), "\n".join(listing))
    fits = xr.Dataset.from_dataframe(pd.DataFrame(rows).rename_axis("fit"))
    return fits.assign_attrs(attributes)


def _selection(pool: Pool | None, judged: bool) -> dict[str, Any]:
    """The published protocol searches once, and does not ask whether that settles anything."""
    if pool is None:
        texts = dict.fromkeys(("found", "formula", "front"), "")
        return texts | {"distance": np.nan, "starts": 0, "finders": 0, "unsettled": 0}
    chosen = pool.front.select()
    return {
        "found": chosen.equation,
        "formula": simplified(chosen.equation, pool.points),
        "front": pool.front.text(),
        "distance": 100 * pool.distance(chosen),
        "starts": len(pool.searches),
        "finders": pool.finders(chosen),
        "unsettled": int(judged and not is_settled(pool)),
    }


def _fronts(identity: str, pool: Pool | None, excuse: str) -> list[str]:
    if pool is None:
        return [f"# {identity}\n{excuse}\n"]
    searches = enumerate(pool.searches, 1)
    own = (f"## start {number}, as PySR left it\n{front.text()}" for number, front in searches)
    return [f"# {identity}\n{pool.front.text()}", *own]


def _curves(cell: Cell, runs: list[Run], settings: Mapping[str, Any]) -> Iterator[Curve]:
    grid, mean = runs[0].data["kernel"], mean_kernel(runs)
    # A network's value at lag 0 is really that at its smallest lag.
    smallest = runs[0].settings["network"].get("smallest_lag", 0)
    axes = [np.maximum(grid[axis].values, smallest) for axis in grid.dims]
    values = None if mean is None else mean.values
    if len(axes) == 1:
        yield Curve(cell, "kernel", MEAN, runs, axes[0], values)
        for run in runs if settings.get("each_run") else []:
            own = None if run.failed else run.data["kernel"].values
            yield Curve(cell, "kernel", run.seed, [run], axes[0], own)
        return
    first, second = (str(axis).replace("lag", "slice") for axis in grid.dims)
    yield Curve(cell, first, MEAN, runs, axes[0], None if values is None else values[:, 0])
    yield Curve(cell, second, MEAN, runs, axes[1], None if values is None else values[0])
    wanted = settings.get("coupling")
    if wanted and values is not None and wanted.items() <= cell._asdict().items():
        points = mesh(axes)
        residual = coupling_of(values).ravel()
        defined = np.isfinite(residual)
        kept = residual[defined] if defined.any() else None
        yield Curve(cell, "coupling", MEAN, runs, points[defined], kept)


def _request(curve: Curve, settings: Mapping[str, Any]) -> SearchRequest:
    values = np.asarray(curve.values)
    count = min(settings["points"], len(values))
    if curve.points.ndim == 1:
        chosen = np.linspace(0, len(values) - 1, count).round().astype(int)
    else:  # an even stride through a flattened grid could follow one line of it
        chosen = np.random.default_rng(0).choice(len(values), count, replace=False)
    return SearchRequest(
        curve.points[chosen],
        values[chosen],
        settings["binary"],
        settings["unary"],
        settings["iterations"],
        curve.identity,
        settings["max_size"],
    )
