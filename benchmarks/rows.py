"""Whole commands on tables of a million rows, against the release and against a tenth of the rows.

python benchmarks/rows.py

The release takes minutes for each command, so it is run on the exact, even ramp alone.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import print_table
from release import HERE, RELEASE, SPEED_COLUMNS, memkern_seconds, released, speed_row

sys.path.insert(0, str(HERE / "tests"))
import known_kernels as known

ROWS = 1_000_000
RISE, PLATEAU, NOISE = 0.5, 0.2, 0.005
# The deviation of the strain's noise, and how far a row may be late, in steps.
RAMPS = {"an exact strain": (0, 0), "a noisy strain": (0.001, 0), "uneven times": (0, 0.6)}


def write(path, **columns):
    table = np.column_stack([*columns.values()])
    np.savetxt(path, table, "%.10g", ",", header=",".join(columns), comments="")
    return path


def write_pulse(folder, rows):
    times = np.linspace(0, 8, rows)
    output = known.pulse_response(times) + NOISE * np.random.default_rng(0).normal(size=rows)
    return write(folder / "pulse.csv", time=times, output=output, input=known.pulse(times))


def write_ramp(folder, deviation, lateness):
    """The file to fit, and the loading to predict."""
    generator, (times, step) = np.random.default_rng(0), np.linspace(0, 8, ROWS, retstep=True)
    noise = NOISE * generator.normal(size=ROWS)
    times[1:] += step * generator.uniform(0, lateness, ROWS - 1)
    strain = np.minimum(times / RISE, 1) + deviation * generator.normal(size=ROWS)
    stress = known.ramp_stress(times, RISE, PLATEAU) + noise
    return (
        write(folder / "ramp.csv", time=times, strain=strain, stress=stress),
        write(folder / "loading.csv", time=times, strain=strain),
    )


def fit_seconds(checkout, data, equation, out):
    return memkern_seconds(checkout, "fit", data, "--equation", equation, "--out", out)


def ramp_seconds(checkout, ramp):
    """Of the fit, and of the prediction."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (data, loading), fit = write_ramp(folder, *RAMPS[ramp]), folder / "fit"
        return (
            fit_seconds(checkout, data, "relaxation", fit),
            memkern_seconds(checkout, "predict", fit, loading, "--out", folder / "stress.csv"),
        )


def pulse_seconds(rows):
    with tempfile.TemporaryDirectory() as name:
        return fit_seconds(HERE, write_pulse(Path(name), rows), "response", Path(name) / "fit")


def main():
    with released() as release:
        before = ramp_seconds(release, "an exact strain")
    pulse_seconds(ROWS // 100)  # fills Numba's cache
    shorter, longer = pulse_seconds(ROWS // 10), pulse_seconds(ROWS)
    rows = [speed_row("`response` on 10⁶ rows", "10⁵ rows", shorter, longer, 12)]
    for ramp in RAMPS:
        reference = RELEASE if ramp == "an exact strain" else f"{RELEASE}, exact and even"
        pairs = zip(("ramp fit", "`predict`"), before, ramp_seconds(HERE, ramp), strict=True)
        rows += [
            speed_row(f"{work} on 10⁶ rows, with {ramp}", reference, then, now, 0.2)
            for work, then, now in pairs
        ]
    print_table(SPEED_COLUMNS, rows)


if __name__ == "__main__":
    main()
