"""Exported kernels in real LAMMPS: free particles must get the fitted autocorrelation back."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from fits import modes, result_of
from memkern.exports.writing import write_export
from memkern.io.columns import read_columns
from memkern.result import FitResult
from trajectory_fits import trajectory_fit

# Water-like: ps and 1/ps², run in fs. The second kernel rings.
DECAYING = [(1000.0, 40.0, 0, 0), (200.0, 8.0, 0, 0)]
RINGING = [(900.0, 25.0, 60.0, 200.0), (500.0, 15.0, 0, 0)]
PARTICLES = """
units real
atom_modify map array
lattice sc 10
region box block 0 8 0 8 0 8
create_box 1 box
create_atoms 1 box
mass 1 18
velocity all create 300 1 dist gaussian
timestep 1
{fix}
run 500
"""


@pytest.fixture(scope="module")
def lammps(require):
    program = os.environ.get("MEMKERN_LAMMPS") or shutil.which("lmp")
    require(program, "LAMMPS is not on PATH or in MEMKERN_LAMMPS")
    styles = subprocess.run([program, "-h"], capture_output=True, text=True).stdout.split()
    require({"gld", "gle"} <= set(styles), f"{program} was built without the EXTRA-FIX package")

    def run(folder, script):
        (folder / "in.lmp").write_text(script)
        done = subprocess.run(
            [program, "-in", "in.lmp"], cwd=folder, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stdout + done.stderr

    return run


def autocorrelation(kernel, times, refinement=20):
    """C′ = −K∗C from C(0) = 1, by the midpoint rule on a finer, staggered grid."""
    step = times[1] / refinement
    count = refinement * (len(times) - 1)
    memory, values = kernel(step * (np.arange(count) + 0.5)), np.ones(count + 1)
    for n in range(count):
        friction = memory[:n][::-1] @ values[1 : n + 1] + memory[n] * values[0] / 2
        values[n + 1] = values[n] - step**2 * friction
    return values[::refinement]


@pytest.mark.parametrize(("format", "terms"), [("lammps-gld", DECAYING), ("lammps-gle", RINGING)])
def test_free_particles_have_the_fitted_autocorrelation(lammps, tmp_path, format, terms):
    units = {"lag": "ps", "kernel": "1/ps²", "value": ""}
    result = result_of(modes(terms), np.linspace(0, 1, 101), terms, equation="gle", units=units)
    options = {"units": "real", "temperature": 300} | ({"mass": 18} if "gld" in format else {})
    notes = write_export(
        FitResult.from_dataset(result), modes(terms), format, tmp_path / "kernel.txt", options
    )
    fix = "include kernel.txt" if "gld" in format else notes[-1].removeprefix("Use it as: ")
    dump = "dump velocities all custom 10 v.dump vx vy vz\ndump_modify velocities sort id\nrun 3000"
    lammps(tmp_path, PARTICLES.format(fix=fix) + dump)

    frames = (tmp_path / "v.dump").read_text().split("ITEM: ATOMS vx vy vz")[1:]
    velocities = np.array([frame.partition("ITEM")[0].split() for frame in frames], dtype=float)
    measured = [np.mean(velocities[lag:] * velocities[: len(frames) - lag]) for lag in range(31)]
    thermal = 8.314462e-7 * 300 / 18  # kT/m in (Å/fs)²
    expected = autocorrelation(modes(terms), 0.01 * np.arange(31))
    # 1,536 components over some 60 correlation times leave a sampling error near 0.5%.
    assert np.abs(np.array(measured) / thermal - expected).max() < 0.02


def test_particles_in_an_exported_potential_move_as_predicted(lammps, tmp_path):
    fit, options = trajectory_fit(), {"units": "real", "temperature": 300}
    notes = [
        note
        for format, name in [("lammps-gle", "drift.A"), ("lammps-potential", "x.table")]
        for note in write_export(fit.stored, fit._kernel, format, tmp_path / name, options)
    ]
    fixes = "\n".join(note.partition(": ")[2] for note in notes if ": fix " in note)
    (mass,) = re.findall(r"the mass ([\d.]+)", "".join(notes))
    script = f"""
    units real
    atom_modify map array sort 0 0
    boundary f p p
    region box block -3 3 0 10 0 10
    region start block -1.2 1.2 0 10 0 10
    create_box 1 box
    create_atoms 1 random 60 1 start
    mass 1 {mass}
    timestep 20
    {fixes}
    run 1000
    dump x all custom 20 x.dump x
    dump_modify x sort id
    run 10000"""
    lammps(tmp_path, script)
    frames = (tmp_path / "x.dump").read_text().split("ITEM: ATOMS x")[1:]
    x = np.array([frame.partition("ITEM")[0].split() for frame in frames], dtype=float) / 10
    lags = np.array([1, 10, 100])
    measured = [np.mean((x[lag:] - x[:-lag]) ** 2) for lag in lags]
    predicted = fit.predict(0.4 * lags, settings={"particles": 100})["msd"].values
    # Some 500 crossings leave a sampling error near 4% at the longest lag.
    assert measured == pytest.approx(predicted, rel=0.1)


@pytest.mark.parametrize(("averaging", "taken"), [("running", "last"), ("one", "averaged")])
def test_the_output_of_fix_ave_correlate_is_read(lammps, tmp_path, averaging, taken):
    correlate = f"""
    variable v equal vx[1]
    fix c all ave/correlate 5 20 500 v_v ave {averaging} file vacf.txt
    run 1500"""
    fix = "fix 1 all nve\nfix 2 all langevin 300 300 50 7"
    lammps(tmp_path, PARTICLES.format(fix=fix).replace("0 8", "0 2") + correlate)
    read = read_columns(tmp_path / "vacf.txt", [("time", "correlation")], settings={"dt": "1fs"})
    assert read.axis.tolist() == list(range(0, 100, 5))
    assert read.units["time"] == "fs"
    assert read.values["correlation"].argmax() == 0
    assert taken in read.notices[0].message


def test_the_output_of_fix_ave_correlate_long_is_read(lammps, tmp_path):
    correlate = """
    variable x equal vx[1]
    variable y equal vy[1]
    variable z equal vz[1]
    fix c all ave/correlate/long 2 10000 v_x v_y v_z type auto/upper ncorr 4 file vacf.txt
    run 40000"""
    fix = "fix 1 all nve\nfix 2 all langevin 300 300 20 7"
    lammps(tmp_path, PARTICLES.format(fix=fix).replace("0 8", "0 2") + correlate)
    read = read_columns(tmp_path / "vacf.txt", [("time", "correlation")], settings={"dt": "1fs"})
    assert (read.label, read.units["time"]) == ("timestep 40000", "fs")
    assert [notice.code for notice in read.notices] == ["blocks_combined", "components_pooled"]
    thermal = 8.314462e-7 * 300 / 18
    # Three components over 2,000 correlation times leave a sampling error near 2%.
    assert read.values["correlation"] / thermal == pytest.approx(np.exp(-read.axis / 20), abs=0.08)
