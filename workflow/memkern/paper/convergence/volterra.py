"""How the Volterra solver's error falls with the time step."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from memkern.paper.convergence.ladder import Study, as_dataset, samples_of, step_ladder
from memkern.paper.setups import volterra

REFERENCE_REFINEMENT = 32


def studies(settings: Mapping[str, Any], kernel: str) -> xr.Dataset:

    def last_value(steps: int) -> float:
        problem = volterra.problem({**settings, "steps": steps}, xr.Dataset())
        return float(problem.solve(samples_of(kernel, problem))[-1])

    ladder = step_ladder(settings["steps"], 5)
    finest = REFERENCE_REFINEMENT * ladder[-1]
    reference = last_value(finest)
    time = Study(
        "1/Δt",
        "error of the last value",
        f"against {finest} steps",
        settings["steps"] / settings["duration"],
        [steps / settings["duration"] for steps in ladder],
        [abs(last_value(steps) - reference) for steps in ladder],
    )
    return as_dataset(time=time)
