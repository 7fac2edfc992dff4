"""A user's Allen-Cahn equation against the built-in one, on the paper's field of 256 × 256 nodes.

python benchmarks/own_field.py
"""

import tempfile
from pathlib import Path

import numpy as np
from measure import print_table
from release import HERE, SPEED_COLUMNS, memkern_seconds, speed_row

import memkern
from memkern.calibration.fixed import FIXED

EQUATION = """
class Phases:
    space, boundary, lags = "x, y", "periodic", "x, y"
    diffusion, strength = 0.001, 0.12

    def rhs(self, u, laplacian, K):
        return self.diffusion * laplacian(u) + self.strength * (K(u) - u * K(1)) + u - u**3
"""
OPTIONS = ["--kernel", "mc-kan", "--set", "diffusion=0.001", "--set", "strength=0.12"]


def write_problem(folder):
    """Returns the lags that the data resolve, and the true kernel there."""
    _, record, deviation = FIXED["paper-allen-cahn"][1]()
    data = record.data.copy(deep=True)
    data["u"] += deviation * np.random.default_rng(0).normal(size=data["u"].shape)
    data.to_netcdf(folder / "field.nc")
    (folder / "phases.py").write_text(EQUATION)
    lags = np.meshgrid(*[np.linspace(*record.lags, 128)] * 2)
    return np.column_stack([each.ravel() for each in lags]), record.in_plane(*lags).ravel()


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, found = Path(name), {}
        lags, true = write_problem(folder)
        for label, equation in ("`allen-cahn`", "allen-cahn"), ("own", folder / "phases.py:Phases"):
            data, out = folder / "field.nc", folder / f"fit{len(found)}"
            seconds = memkern_seconds(
                HERE, "fit", data, "--equation", equation, *OPTIONS, "--out", out
            )
            error = np.linalg.norm(memkern.load(out).kernel(lags) - true) / np.linalg.norm(true)
            found[label] = seconds, error
    (built_in, _), (own, _) = found.values()
    work = "an own equation on a 256² field"
    print_table(SPEED_COLUMNS, [speed_row(work, "`allen-cahn`", built_in, own, 3)])
    print_table(
        ["equation", "error of the kernel"],
        [[label, f"{error:.2%}"] for label, (_, error) in found.items()],
    )


if __name__ == "__main__":
    main()
