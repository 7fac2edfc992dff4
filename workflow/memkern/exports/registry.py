"""The formats of `memkern export`. The command line imports this for its help, so it is light."""

from dataclasses import dataclass

from memkern.errors import InputError


@dataclass(frozen=True)
class ExportFormat:
    """`writer` is `MODULE:FUNCTION` in this package, and is given an `Export`.

    It returns text, or for a `table` its columns by header, each `name` or `name [unit]`.
    """

    writer: str
    help: str
    settings: tuple[str, ...] = ()  # the keys of --set
    table: bool = False
    in_space: bool = False  # whether its one lag may be a distance, and not only a time


_PRONY = ("lag_unit", "tolerance")
_UNITS = ("time_unit", "modulus_unit", "temperature_unit")
_SOLID = ("modulus", "poisson", "bulk", *_UNITS, *_PRONY, "material")
_LAMMPS = ("units", "temperature", "group", "seed", *_PRONY)

FORMATS = {
    "abaqus": ExportFormat(
        "solids:abaqus",
        "an Abaqus material, with any shift law; needs modulus=shear|tensile and poisson",
        _SOLID,
    ),
    "ansys": ExportFormat(
        "solids:ansys",
        "an ANSYS APDL material, with any shift law; needs modulus=shear|tensile and poisson",
        _SOLID,
    ),
    "lammps-gld": ExportFormat(
        "lammps:fix_gld",
        "Prony terms as a LAMMPS fix gld command; needs units, mass and temperature",
        (*_LAMMPS, "mass"),
    ),
    "lammps-gle": ExportFormat(
        "lammps:drift_file",
        "the drift matrix of LAMMPS fix gle, which may oscillate; needs units",
        _LAMMPS,
    ),
    "lammps-potential": ExportFormat(
        "potential:wall_table",
        "a trajectory's potential for LAMMPS fix wall/table; needs units and temperature",
        ("units", "temperature", "group", "lag_unit"),
    ),
    "potential": ExportFormat(
        "potential:potential",
        "a trajectory's potential of mean force with its band and force, as CSV",
        table=True,
    ),
    "moduli": ExportFormat(
        "moduli:moduli",
        "storage and loss moduli against frequency, as CSV",
        ("frequency_unit", "lag_unit"),
        table=True,
    ),
    "spectrum": ExportFormat(
        "material_curves:spectrum",
        "the continuous relaxation spectrum H(τ) with its band, as CSV",
        table=True,
    ),
    "compliance": ExportFormat(
        "material_curves:compliance", "the creep compliance with its band, as CSV", table=True
    ),
    "integral": ExportFormat(
        "integral:integral",
        "the kernel's running integral (viscosity, friction), as CSV",
        table=True,
        in_space=True,
    ),
}


def find_format(name: str) -> ExportFormat:
    if name not in FORMATS:
        raise InputError(f"There is no format '{name}'. Choose {', '.join(FORMATS)}.")
    return FORMATS[name]
