"""A friction kernel for the generalised Langevin fixes of LAMMPS.

The fitted K, of C′ = −K∗C, is per unit mass, in 1/time².
"""

import numpy as np
from scipy.linalg import block_diag

from memkern.errors import InputError
from memkern.exports.context import Export
from memkern.exports.prony import PronySeries, prony_terms

_TIME_UNITS = {
    "real": "fs",
    "metal": "ps",
    "si": "s",
    "cgs": "s",
    "electron": "fs",
    "micro": "µs",
    "nano": "ns",
    "lj": "",
}
_UNITS = {"units": f"STYLE (the units command of the simulation: {', '.join(_TIME_UNITS)})"}
# LAMMPS reads lines of at most 1,024 characters, and does not mind where a row breaks.
_NUMBERS_PER_LINE = 40


def _in_lammps_units(export: Export, terms: PronySeries) -> PronySeries:
    style = export.choice("units", _TIME_UNITS)
    if style == "lj" and export.lag_unit in _TIME_UNITS.values() and export.lag_unit:
        raise InputError(
            f"The fit's time is in {export.lag_unit}, which does not convert to lj units. Fit data "
            "in reduced time, or choose another --set units."
        )
    factor = 1.0 if style == "lj" else export.time_factor(_TIME_UNITS[style])
    scaled = terms.rescaled(factor, factor**-2)
    fastest = max(*scaled.omega, np.sqrt(scaled.amplitude.sum() + scaled.plateau))
    export.notes.append(
        f"For units {style}. Keep the timestep below {0.1 / fastest:.2g}. The fix integrates the "
        "motion itself, so do not add fix nve to its atoms."
    )
    return scaled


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
    export.require_equation(("gle",), "a friction kernel")
    terms = prony_terms(export, with_plateau=False)
    if terms.plateau or terms.instantaneous:
        raise InputError(
            "This kernel has a plateau or an instantaneous term, which fix gld cannot hold. Use "
            "--format lammps-gle."
        )
    export.require(
        {
            **_UNITS,
            "mass": "NUMBER (of one particle, in those units)",
            "temperature": "NUMBER (in those units)",
        }
    )
    terms, mass = _in_lammps_units(export, terms), export.number("mass")
    export.notes.append(f"For particles of mass {mass:g}. Load this file with the include command.")
    pairs = [
        f"  {mass * amplitude / rate:.12e} {1 / rate:.12e}"
        for amplitude, rate in zip(terms.amplitude, terms.rate, strict=True)
    ]
    command = " &\n".join([_fix(export, "gld", len(pairs)), *pairs])
    return "\n".join([*export.comments("#"), command]) + "\n"


def drift_matrix(terms: PronySeries) -> np.ndarray:
    """A = [[instantaneous, cᵀ], [−c, M]], so that K(t) = cᵀ·exp(−Mt)·c.

    An exponential takes one row of M, and an oscillation two. A + Aᵀ is diagonal, and it is not
    negative if each term is positive-definite, as the noise of the thermostat requires.
    """
    blocks, couplings = [], []
    for amplitude, rate, omega, sine in zip(
        terms.amplitude, terms.rate, terms.omega, terms.sine, strict=True
    ):
        couplings += [np.sqrt(amplitude), 0.0][: 2 if omega else 1]
        skew = sine * omega / amplitude
        if abs(skew) > rate * (1 + 1e-9):
            raise InputError(
                "A term of this kernel is not positive-definite, so no thermostat has it. Fit "
                "again with --kernel oscillatory."
            )
        turn = np.hypot(omega, skew)
        pair = [[max(rate - skew, 0), turn], [-turn, max(rate + skew, 0)]]
        blocks.append(pair if omega else [[rate]])
    if terms.plateau:
        blocks.append([[0.0]])
        couplings.append(np.sqrt(terms.plateau))
    matrix = block_diag([[terms.instantaneous]], *blocks).astype(float)
    matrix[0, 1:] += couplings
    matrix[1:, 0] -= couplings
    return matrix


def drift_file(export: Export) -> str:
    export.require_equation(("gle",), "a friction kernel")
    terms = prony_terms(export, with_plateau=False, may_oscillate=True)
    export.require(_UNITS)
    matrix = drift_matrix(_in_lammps_units(export, terms))
    name = export.out.name
    name = (
        name if name.replace(".", "").replace("-", "").replace("_", "").isalnum() else f"'{name}'"
    )
    export.notes.append(f"Use it as: {_fix(export, 'gle', len(matrix) - 1)} {name}")
    # LAMMPS refuses a file whose first line names other units than the simulation's.
    lines = [f"# UNITS: {export.choice('units', _TIME_UNITS)}", *export.comments("#")]
    for row in matrix:
        for start in range(0, len(row), _NUMBERS_PER_LINE):
            lines.append(" ".join(f"{each: .14e}" for each in row[start:][:_NUMBERS_PER_LINE]))
    return "\n".join(lines) + "\n"
