"""A friction kernel for the generalised Langevin fixes of LAMMPS.

The fitted K, of C′ = −K∗C, is per unit mass, in 1/time².
"""

from dataclasses import replace

import numpy as np

from memkern.errors import InputError
from memkern.exports.context import Export
from memkern.exports.lammps_units import TEMPERATURE, UNITS, file_argument, unit_style
from memkern.exports.prony import prony_terms
from memkern.kernels.prony_series import PronySeries, drift_matrix
from memkern.result import LANGEVIN

# LAMMPS reads lines of at most 1,024 characters, and does not mind where a row breaks.
_NUMBERS_PER_LINE = 40


def _in_lammps_units(export: Export, terms: PronySeries) -> PronySeries:
    style = unit_style(export)
    factor = style.time_factor(export)
    scaled = terms.rescaled(factor, factor**-2)
    fastest = max(*scaled.omega, np.sqrt(scaled.amplitude.sum() + scaled.plateau))
    export.notes.append(
        f"For units {style.name}. Keep the timestep below {0.1 / fastest:.2g}. The fix integrates "
        "the motion itself, so do not add fix nve to its atoms."
    )
    if spring := export.spring * factor**-2 * style.kinetic:
        constant = (
            f"{spring * export.number('mass'):.8g}"
            if "mass" in export.settings
            else f"K, with K = {spring:.8g} times the mass"
        )
        export.notes.append(
            "The trap is no friction, and is left out. To add it around each particle's start: "
            f"fix trap {export.name('group', 'all')} spring/self {constant}"
        )
    if "potential" in export.arrays and not export.arrays["potential"].attrs.get("free"):
        export.notes.append(
            "This is the friction alone. For the potential, use --format lammps-potential or "
            "potential."
        )
    return scaled


def _friction(export: Export, may_oscillate: bool) -> PronySeries:
    export.require_equation(LANGEVIN, "a friction kernel")
    terms = prony_terms(export, with_plateau=False, may_oscillate=may_oscillate)
    return replace(terms, plateau=0.0) if export.spring else terms


def _fix(export: Export, style: str, count: int) -> str:
    start = f"fix memkern {export.name('group', 'all')} {style}"
    heat = (
        f"{export.number('temperature'):.10g}"
        if "temperature" in export.settings
        else "TEMPERATURE"
    )
    seed = export.whole_number("seed", default=12345, below=9e8)
    if style == "gle":
        return f"{start} {count} {heat} {heat} {seed}"
    return f"{start} {heat} {heat} {count} {seed} pprony"


def fix_gld(export: Export) -> str:
    """mass·K(t) = Σ (c/τ)·exp(−t/τ), with c in mass/time."""
    terms = _friction(export, may_oscillate=False)
    if terms.plateau or terms.instantaneous:
        raise InputError(
            "This kernel has a plateau or an instantaneous term, which fix gld cannot hold. Use "
            "--format lammps-gle."
        )
    export.require({**UNITS, "mass": "NUMBER (of one particle, in those units)", **TEMPERATURE})
    terms, mass = _in_lammps_units(export, terms), export.number("mass")
    export.notes.append(f"For particles of mass {mass:g}. Load this file with the include command.")
    pairs = [
        f"  {mass * amplitude / rate:.12e} {1 / rate:.12e}"
        for amplitude, rate in zip(terms.amplitude, terms.rate, strict=True)
    ]
    command = " &\n".join([_fix(export, "gld", len(pairs)), *pairs])
    return "\n".join([*export.comments("#"), command]) + "\n"


def drift_file(export: Export) -> str:
    terms = _friction(export, may_oscillate=True)
    export.require(UNITS)
    matrix = drift_matrix(_in_lammps_units(export, terms))
    name = file_argument(export)
    export.notes.append(f"Use it as: {_fix(export, 'gle', len(matrix) - 1)} {name}")
    # LAMMPS refuses a file whose first line names other units than the simulation's.
    lines = [f"# UNITS: {unit_style(export).name}", *export.comments("#")]
    for row in matrix:
        for start in range(0, len(row), _NUMBERS_PER_LINE):
            lines.append(" ".join(f"{each: .14e}" for each in row[start:][:_NUMBERS_PER_LINE]))
    return "\n".join(lines) + "\n"
