"""Independent LAMMPS runs of a Lennard-Jones liquid, and the files that a user would take away."""

import os
import shutil
import subprocess
import sys

import numpy as np
from scipy import fft

ATOMS, TIMESTEP, EVERY = 256, 0.005, 5  # everything is sampled every 5 steps
STEP = TIMESTEP * EVERY
ROWS = 200  # of a correlation, which so reaches lag 5
MSD_ROWS = 800
FOLLOWED = 16  # atoms whose positions are kept
# The density, the temperature, and the energy per atom that gives that temperature.
STATES = {"dense": (0.8442, 0.8, -3.93), "warm": (0.7, 1.5, -1.6)}
SCRIPT = """
units lj
lattice fcc {density}
region box block 0 4 0 4 0 4
create_box 1 box
create_atoms 1 box
mass 1 1
pair_style lj/cut/opt 2.5
pair_coeff 1 1 1 1
pair_modify shift yes
neigh_modify every 1 delay 4
timestep {timestep}

# Melt, cool, and give every run the same energy, so that all sample one ensemble.
velocity all create 3 {seed} dist gaussian mom yes
fix move all nve
fix bath all langevin 3 3 0.5 {seed} zero yes
run 1000
fix bath all langevin {temperature} {temperature} 0.5 {seed} zero yes
run 3000
unfix bath
variable wanted equal temp*({energy}-pe)/ke
velocity all scale $(v_wanted)
run 2000
reset_timestep 0

variable xy equal pxy
variable xz equal pxz
variable yz equal pyz
fix whole all ave/correlate {every} {rows} {steps} v_xy v_xz v_yz ave running file stress.txt
fix blocks all ave/correlate {every} {rows} $({steps}/10) v_xy v_xz v_yz file stress_blocks.txt
fix long all ave/correlate/long {every} {steps} v_xy v_xz v_yz ncorr 7 file stress_long.txt
dump atoms all custom {every} atoms.bin xu yu zu vx vy vz
dump_modify atoms sort id
run {steps}
"""


def simulate(folder, seed, state, steps):
    """Nothing is done where `folder` already has the run."""
    if (folder / "positions.npy").exists():
        return
    program = os.environ.get("MEMKERN_LAMMPS") or shutil.which("lmp")
    if not program:
        sys.exit("LAMMPS is not on PATH. Set MEMKERN_LAMMPS to its executable.")
    folder.mkdir(parents=True, exist_ok=True)
    point = dict(zip(("density", "temperature", "energy"), STATES[state], strict=True))
    sampling = {"timestep": TIMESTEP, "every": EVERY, "rows": ROWS, "steps": steps}
    (folder / "in.lmp").write_text(SCRIPT.format(seed=seed, **point, **sampling))
    subprocess.run([program, "-in", "in.lmp", "-screen", "none"], cwd=folder, check=True)
    positions, velocities = _dumped(folder / "atoms.bin", steps // EVERY + 1)
    # At one origin, these are what `compute vacf` and `compute msd` give, for one component.
    tables = {
        "vacf": ("correlation", _lagged_products(velocities, ROWS)),
        "vacf_one_origin": ("correlation", np.mean(velocities[:ROWS] * velocities[0], axis=1)),
        "msd": ("msd", _mean_squared_displacement(positions, MSD_ROWS)),
        "msd_one_origin": ("msd", np.mean((positions[:MSD_ROWS] - positions[0]) ** 2, axis=1)),
    }
    for name, (quantity, values) in tables.items():
        rows, header = np.c_[STEP * np.arange(len(values)), values], f"time,{quantity}"
        np.savetxt(folder / f"{name}.csv", rows, "%.9g", ",", header=header, comments="")
    np.save(folder / "positions.npy", positions[:, : 3 * FOLLOWED])
    (folder / "atoms.bin").unlink()


def _dumped(path, frames):
    """Positions and velocities (frames, components). A binary frame ends with its numbers."""
    raw = np.fromfile(path, np.uint8).reshape(frames, -1)
    numbers = raw[:, -8 * 6 * ATOMS :].copy().view(float).reshape(frames, ATOMS, 6)
    return numbers[..., :3].reshape(frames, -1), numbers[..., 3:].reshape(frames, -1)


def _lagged_products(series, rows):
    """The mean over all origins and columns."""
    count = len(series)
    size = fft.next_fast_len(count + rows)
    power = sum(np.abs(fft.rfft(column, size)) ** 2 for column in series.T) / series.shape[1]
    return fft.irfft(power, size)[:rows] / (count - np.arange(rows))


def _mean_squared_displacement(positions, rows):
    centred, lags = positions - positions.mean(axis=0), np.arange(rows)
    sums = np.r_[0, np.cumsum(np.mean(centred**2, axis=1))]
    squares = (sums[-1 - lags] + sums[-1] - sums[lags]) / (len(centred) - lags)
    return np.where(lags > 0, squares - 2 * _lagged_products(centred, rows), 0.0)
