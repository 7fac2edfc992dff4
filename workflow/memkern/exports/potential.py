"""The potential of mean force of a trajectory: as a curve, and as a table for LAMMPS."""

import numpy as np

from memkern.errors import InputError
from memkern.exports.context import Export
from memkern.exports.lammps_units import TEMPERATURE, UNITS, UnitStyle, file_argument, unit_style
from memkern.io.units import conversion, unit_ratio
from memkern.trajectories.fitted import landscape_of, thermal_of
from memkern.trajectories.langevin import Landscape


def _landscape(export: Export) -> Landscape:
    if "potential" not in export.arrays:
        raise InputError(
            f"The format {export.format} holds a potential of mean force, which --equation "
            f"trajectory gives, but this fit is of {export.summary.equation}."
        )
    if export.arrays["potential"].attrs.get("free"):
        raise InputError("This trajectory is that of a free particle, so it has no potential.")
    return landscape_of(export.arrays)


def potential(export: Export) -> dict[str, np.ndarray]:
    """W in kT with its pointwise 95% band, and the force −W′."""
    landscape, arrays = _landscape(export), export.arrays
    position, unit = arrays["position"].values, arrays["position"].attrs.get("units", "")
    export.units.update(dict.fromkeys(("potential", "lower", "upper"), "kT"))
    export.units.update(position=unit, force=unit_ratio("kT", unit))
    export.notes.append(
        f"The potential is in kT, and the force in kT per {unit or 'unit of position'}. "
        + (
            "For LAMMPS, multiply both by kT and list them as its dihedral_style table asks."
            if landscape.periodic
            else "LAMMPS takes them from --format lammps-potential."
        )
    )
    return {
        "position": position,
        "potential": arrays["potential"].values,
        "lower": arrays["potential_lower"].values,
        "upper": arrays["potential_upper"].values,
        "force": -landscape.spline(position, 1),
    }


def _distance_factor(export: Export, style: UnitStyle) -> float:
    unit = export.arrays["position"].attrs.get("units", "")
    if unit and style.distance and (factor := conversion(unit, style.distance)):
        return factor
    export.notes.append(
        f"The positions, in {unit or 'no stated unit'}, are taken as they are for its distances."
    )
    return 1.0


def wall_table(export: Export) -> str:
    """For fix wall/table, whose energy and force are functions of the distance from a plane."""
    landscape = _landscape(export)
    if landscape.periodic:
        raise InputError(
            "This potential is that of an angle, and fix wall/table holds one along an axis. Use "
            "--format potential."
        )
    export.require(UNITS | TEMPERATURE)
    style, group = unit_style(export), export.name("group", "all")
    export.notes.append(f"For units {style.name}, on the coordinate x with boundary f.")
    length, heat = _distance_factor(export, style), style.boltzmann * export.number("temperature")
    thermal = thermal_of(export.summary) * (length / style.time_factor(export)) ** 2
    x = length * landscape.position
    plane, count = x[0] - (x[1] - x[0]), len(x)  # LAMMPS wants distances above zero
    uses = [
        f"Give the particles the mass {heat / thermal / style.kinetic:.6g}, which is kT over the "
        "fit's mean square velocity.",
        f"Use it as: fix potential {group} wall/table spline {count} xlo {plane:.10g} "
        f"{file_argument(export)} POTENTIAL {x[-2] - plane:.10g} units box",
        f"Keep the particles inside it: fix ends {group} wall/reflect xlo {x[2]:.10g} xhi "
        f"{x[-3]:.10g} units box",
    ]
    export.notes.extend(uses)
    energy, slope = (heat * landscape.spline(landscape.position, order) for order in (0, 1))
    rows = [
        f"{number} {row[0]:.12e} {row[1]:.12e} {row[2]:.12e}"
        for number, row in enumerate(zip(x - plane, energy, -slope / length, strict=True), 1)
    ]
    head = [f"# UNITS: {style.name}", *export.comments("#"), "", "POTENTIAL", f"N {count}", ""]
    return "\n".join(head + rows) + "\n"
