"""`memkern export`: write a fitted kernel for another program."""

import io
import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xarray as xr

from memkern.errors import InputError
from memkern.io.atomic import write_text
from memkern.io.export_formats import FORMATS, TABLES
from memkern.io.table_names import table_kind
from memkern.io.table_output import write_curve
from memkern.io.writers import curves, lammps, solids
from memkern.io.writers.job import Job
from memkern.solvers.model import KernelFunction

_SOLID = ("modulus", "poisson", "bulk", "time_unit", "modulus_unit", "lag_unit", "tolerance")
_LAMMPS = ("units", "temperature", "group", "seed", "lag_unit", "tolerance")
_WRITERS = {
    "abaqus": (solids.abaqus, (*_SOLID, "material")),
    "ansys": (solids.ansys, (*_SOLID, "material")),
    "lammps-gld": (lammps.fix_gld, (*_LAMMPS, "mass")),
    "lammps-gle": (lammps.drift_file, _LAMMPS),
    "moduli": (curves.moduli, ("frequency_unit", "lag_unit")),
    "integral": (curves.integral, ()),
}


def export(
    result: xr.Dataset,
    kernel: KernelFunction,
    format: str,
    out: Path,
    settings: Mapping[str, object],
) -> list[str]:
    """Write the kernel of `result` to `out`, and return what the user should know about it."""
    if format not in _WRITERS:
        raise InputError(f"There is no format '{format}'. Choose {', '.join(FORMATS)}.")
    writer, keys = _WRITERS[format]
    if unknown := sorted(set(settings) - set(keys)):
        takes = f"It takes {', '.join(keys)}." if keys else "It takes none."
        raise InputError(f"The format {format} has no setting {', '.join(unknown)}. {takes}")
    summary = json.loads(result.attrs["summary"])
    if summary["status"] == "failed":
        raise InputError("This fit failed, so it has no kernel to export. Mend it and fit again.")
    if result["kernel"].ndim != 1 or (format != "integral" and "t" not in summary["lag_range"]):
        raise InputError(
            f"The format {format} cannot hold a kernel in {' and '.join(summary['lag_range'])}. "
            "Use the fit's kernel.csv or result.nc instead."
        )
    job = Job(format, result, summary, kernel, settings, Path(out))
    text = writer(job)
    if format in TABLES and table_kind(job.out) != "commas":
        table = pd.read_csv(io.StringIO(text))
        write_curve(table, job.out, {"format": format, **settings})
    else:
        write_text(job.out, text)
    if codes := [warning["code"] for warning in summary["warnings"]]:
        job.notes.append(f"The fit has warnings ({', '.join(codes)}): see its report.html.")
    return job.notes
