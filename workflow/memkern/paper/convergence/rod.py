"""How the rod solver's error falls with the time step and with the spacing of the nodes."""

from collections.abc import Mapping
from typing import Any

import torch
import xarray as xr

from memkern.paper.convergence.ladder import Study, as_dataset, rms, samples_of, step_ladder
from memkern.paper.setups import rod

REFERENCE_REFINEMENT = 8
CELLS = (8, 16, 32, 64, 128)
CELLS_IN_TIME_STUDY = 32


def studies(settings: Mapping[str, Any], kernel: str) -> xr.Dataset:
    ladder = step_ladder(settings["steps"], 4)

    def solve(steps: int, cells: int) -> torch.Tensor:
        return _solve(settings, kernel, steps, cells)[:: steps // ladder[0]]

    cells, finest = CELLS_IN_TIME_STUDY, REFERENCE_REFINEMENT * ladder[-1]
    reference = solve(finest, cells)
    time = Study(
        "1/Δt",
        "RMS error",
        f"on {cells + 1} nodes, against {finest} steps",
        settings["steps"] / settings["duration"],
        [steps / settings["duration"] for steps in ladder],
        [rms(solve(steps, cells) - reference) for steps in ladder],
    )

    steps, finest = ladder[-2], REFERENCE_REFINEMENT * CELLS[-1]
    reference = solve(steps, finest)
    differences = (solve(steps, cells) - reference[:, :: finest // cells] for cells in CELLS)
    space = Study(
        "1/Δx",
        "largest error",
        f"with {steps} steps, against {finest + 1} nodes",
        (settings["nodes"] - 1) / settings["length"],
        [cells / settings["length"] for cells in CELLS],
        [float(difference.abs().max()) for difference in differences],
    )
    return as_dataset(time=time, space=space)


def _solve(settings: Mapping[str, Any], kernel: str, steps: int, cells: int) -> torch.Tensor:
    settings = {**settings, "steps": steps, "nodes": cells + 1}
    problem = rod.problem(settings, rod.initial_data(settings))
    return problem.solve(samples_of(kernel, problem))
