"""How the 2D solver's error falls with the time step, and with the grid for two kernels.

The Fourier method is spectral only while the kernel is smooth. A cusp |x|^p along an axis limits
the sum that stands for the nonlocal integral to the order 1 + p.
"""

from collections.abc import Mapping
from math import ceil
from typing import Any

import torch
import xarray as xr

from memkern.paper.convergence.ladder import Study, as_dataset, rms, samples_of, step_ladder
from memkern.paper.setups import allen_cahn

REFERENCE_REFINEMENT = 4
NODES_IN_TIME_STUDY = 48
NODES = (12, 16, 24, 32, 48, 64, 96, 128)
# Multiples of all NODES. A slow order needs the finer reference, or its slope comes out too steep.
REFERENCE_NODES, SMOOTH_REFERENCE_NODES = 768, 384
# Later the field forms fronts, which none of these grids resolves.
DURATION_IN_SPACE_STUDY = 0.5


def studies(settings: Mapping[str, Any], kernel: str) -> xr.Dataset:
    width, height = settings["lengths"]
    # It falls to rounding error within half a period, so it has no kink there either.
    gaussian = f"exp(-(12*x/{width})^2 - (12*y/{height})^2)"
    return as_dataset(
        time=_in_time(settings, kernel),
        space=_in_space(settings, kernel, REFERENCE_NODES),
        space_smooth=_in_space(settings, gaussian, SMOOTH_REFERENCE_NODES),
    )


def _last_field(settings: Mapping[str, Any], kernel: str, nodes: int) -> torch.Tensor:
    settings = {**settings, "nodes": [nodes, nodes]}
    problem = allen_cahn.problem(settings, allen_cahn.initial_data(settings))
    return problem.solve(samples_of(kernel, problem), [problem.steps])[0]


def _in_time(settings: Mapping[str, Any], kernel: str) -> Study:
    def solve(steps: int) -> torch.Tensor:
        return _last_field({**settings, "steps": steps}, kernel, NODES_IN_TIME_STUDY)

    # The explicit terms are unstable on the coarsest steps of a ladder.
    ladder = step_ladder(settings["steps"], 6)[2:]
    finest = REFERENCE_REFINEMENT * ladder[-1]
    reference = solve(finest)
    return Study(
        "1/Δt",
        "RMS error",
        f"on {NODES_IN_TIME_STUDY}² nodes, against {finest} steps",
        settings["steps"] / settings["duration"],
        [steps / settings["duration"] for steps in ladder],
        [rms(solve(steps) - reference) for steps in ladder],
    )


def _in_space(settings: Mapping[str, Any], kernel: str, finest: int) -> Study:
    """From a few long waves, since random initial data would differ from grid to grid."""
    x, y = (f"2*pi*{axis}/{size}" for axis, size in zip("xy", settings["lengths"], strict=True))
    duration = min(settings["duration"], DURATION_IN_SPACE_STUDY)
    short = {
        **settings,
        "initial": f"0.4*sin({x})*cos({y}) + 0.2*cos({x} + 2*{y} + 1)",
        "duration": duration,
        "steps": min(ceil(settings["steps"] * duration / settings["duration"]), 50),
    }
    reference = _last_field(short, kernel, finest)
    differences = (
        _last_field(short, kernel, nodes) - reference[:: finest // nodes, :: finest // nodes]
        for nodes in NODES
    )
    return Study(
        "nodes on each axis",
        "largest error",
        f"from smooth initial data to t = {duration:g}, against {finest}² nodes",
        min(settings["nodes"]),
        NODES,
        [float(difference.abs().max()) for difference in differences],
    )
