"""Say what a file is, when it is not what the equation takes."""

import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.record import Columns
from memkern.io.readers.roles import meaning
from memkern.io.readers.table import Table

_IS_MSD = "a mean squared displacement, which --equation msd takes"
_IS_TRAJECTORY = "a trajectory, which --equation trajectory takes"
_SWEEP_PARTS = {"storage", "loss", "magnitude", "viscosity", "tan_delta", "phase"}
LAMMPS_DUMP = re.compile(rb"ITEM: (?:TIMESTEP|UNITS|TIME)\b")
_OTHER_TRAJECTORIES = re.compile(
    rb"\0\0\x07[\xc9\xcb]|T\0\0\0CORD"  # GROMACS, DCD
    rb"|\s*\d+\s*\n.*\n\s*[A-Z][a-z]?(?:[ \t]+-?\d+\.\d\S*){3}"  # XYZ
)


def refuse_other_formats(head: bytes, name: str) -> None:
    """By a file's first bytes."""
    owner = PurePath(name).name
    if owner.startswith("~$") and len(head) in (162, 165):  # the sizes that Office writes
        raise InputError(
            f"{name} is the lock file that Excel keeps beside an open workbook. Give {owner[2:]}."
        )
    if LAMMPS_DUMP.match(head):
        raise InputError(f"{name} is {_IS_TRAJECTORY}.")
    if _OTHER_TRAJECTORIES.match(head):
        raise InputError(
            f"{name} is a trajectory in a format that memkern does not read. Write its coordinates "
            "as columns (with gmx traj -ox, plumed driver or numpy.save) for --equation trajectory."
        )
    if re.match(rb"(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)", head, re.IGNORECASE):
        raise InputError(
            f"{name} is a web page or XML, whatever its name. If a spreadsheet opens it, save it "
            "from there as .xlsx or CSV."
        )


def other_experiment(table: Table, layouts: Sequence[Sequence[str]]) -> str:
    """A sentence on what the headers show the table to be, if this equation takes no such data."""
    found = {meaning(table.names[index], table.units[index]) for index in table.numeric}
    wanted = {role for layout in layouts for role in layout}
    if "msd" not in wanted and ("msd" in found or meaning(table.subject) == "msd"):
        return f"It is {_IS_MSD}."
    if "correlation" in wanted and "correlation" not in found and "position" in found:
        return f"It is {_IS_TRAJECTORY}."
    kinds = [
        (
            "frequency" in found and len(found & _SWEEP_PARTS) > 1,
            "storage",
            "a frequency sweep",
            "sweep",
        ),
        ({"time", "compliance"} <= found, "compliance", "a creep test", "creep"),
        ({"time", "modulus"} <= found, "modulus", "a relaxation test", "relaxation"),
        (
            {"time", "stress", "strain"} <= found,
            "stress",
            "a history of stress and strain",
            "creep (if the stress was imposed) or --equation relaxation",
        ),
        ({"time", "correlation"} <= found, "correlation", "a correlation function", "gle"),
    ]
    for holds, role, kind, equation in kinds:
        if holds:
            hint = f"It looks like {kind}, which --equation {equation} takes."
            return "" if role in wanted else hint
    return ""


def why_one_frequency(record: Columns) -> str:
    """What is swept, in an oscillatory test at one frequency."""
    if record.is_at_several_temperatures():
        return f"a temperature sweep ({record.temperature_text()})"
    return "an amplitude or time sweep"


def check_correlation(record: Columns, end: float) -> None:
    """Refuse what no autocorrelation can be. Rows after `end` are not to be fitted."""
    rows = np.flatnonzero((record.axis >= 0) & (record.axis <= end))
    # The last lags of a finite run rest on few samples, and may be larger than any other.
    rows = rows[: max(3 * len(rows) // 4, 4)]
    if len(rows) < 4:
        return
    times, values = record.axis[rows], record.values["correlation"][rows]
    if _outgrows_its_start(values):
        peak = values[np.abs(values).argmax()]
        cause = f"starts at {values[0]:.4g} and reaches {peak:.4g}, but correlations peak at lag 0"
    elif _has_negative_power(times, values):
        cause = "does not die away, and lacks the positive spectrum of an autocorrelation"
    else:
        return
    raise InputError(
        f"{record.source}: {record.origins['correlation']} {cause}. It looks like "
        f"{_IS_MSD if _rises_from_zero(values) else _IS_TRAJECTORY}."
    )


def _outgrows_its_start(values: np.ndarray) -> bool:
    first = max(len(values) // 40, 1)
    start, later = np.abs(values[:first]).max(), np.abs(values[first:])
    # Second differences of white noise have a median size of 0.674·√6 deviations. Beyond a tenth
    # of the first value, that scatter is the signal of a coarsely sampled trajectory.
    noise = min(np.median(np.abs(np.diff(values, 2))) / 1.65, 0.1 * start)
    # One row in fifty, and at least two, so that an outlier does not decide.
    beyond = np.count_nonzero(later > start + max(4 * noise, 0.02 * np.ptp(values)))
    return bool(beyond >= max(len(later) / 50, 2))


def _has_negative_power(times: np.ndarray, values: np.ndarray) -> bool:
    """Under a triangular window, an autocorrelation's spectrum is positive (Bochner's theorem).

    Half of a trajectory's is negative. So is half of any noise, which a peak at lag 0 tells apart.
    """
    steps = np.diff(times)
    if len(values) < 30 or times[0] != 0 or np.ptp(steps) > 0.1 * steps.mean():
        return False
    level = np.median(values)
    swings = np.clip(values - level, *np.quantile(values - level, [0.02, 0.98]))
    if abs(values[0] - level) > 4 * np.std(swings[len(values) // 2 :]):
        return False
    window = np.linspace(1, 0, len(values), endpoint=False)
    spectrum = 2 * np.fft.rfft(swings * window, 2 * len(values)).real - swings[0]
    negative = np.minimum(np.sign(values[0]) * spectrum[2:], 0)  # the first two hold the level
    return bool(negative @ negative > 0.25 * spectrum @ spectrum)


def _rises_from_zero(values: np.ndarray) -> bool:
    early, *later = (np.median(part) for part in np.array_split(values, 3))
    holds_its_height = np.mean(values >= 0.7 * np.maximum.accumulate(values)) > 0.9
    return bool(
        values.min() >= 0
        and values[0] < 0.3 * later[-1]
        and early < 1.1 * min(later)
        and holds_its_height
    )
