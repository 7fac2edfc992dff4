"""The forms of a sweep: any two columns that fix the complex modulus give storage and loss."""

from dataclasses import replace

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.record import Columns
from memkern.io.units import conversion, conversion_if_stated, quantity_of

SWEEP = ("frequency", "storage", "loss")
# Best first. The last four leave one part as a difference of squares, which magnifies rounding.
FORMS = tuple(
    ("frequency", *pair.split())
    for pair in (
        *("storage loss", "magnitude phase", "magnitude tan_delta", "storage tan_delta"),
        *("storage phase", "viscosity phase", "viscosity tan_delta", "loss tan_delta"),
        *("loss phase", "loss magnitude", "storage magnitude", "loss viscosity"),
        "storage viscosity",
    )
)
IN_WORDS = (
    "frequency, and two of storage, loss, tan_delta, magnitude, phase and viscosity that fix the "
    "complex modulus"
)
# A part that is this share of the magnitude carries 100 times its relative error.
_SMALL_PART = 0.1


def as_storage_and_loss(record: Columns, phase_unit: str | None) -> Columns:
    """The frequency must be in Hz or rad/s already."""
    _, first, second = record.layout
    if "viscosity" in record.values:
        record = _with_magnitude(record)
    parts: dict[str, np.ndarray] = {
        role: record.values[role]
        for role in ("storage", "loss", "magnitude")
        if role in record.values
    }
    unit = record.units[next(iter(parts))]
    if len(parts) == 2:
        other = list(parts)[1]
        parts[other] = parts[other] * _factor(record, other, unit)
    with np.errstate(all="ignore"):
        storage, loss = _parts(parts, _tangent(record, phase_unit))
    origin = f"from {record.origins[first]} and {record.origins[second]}"
    kept = ("frequency", "sd") if "sd" in record.values and first != "viscosity" else ("frequency",)
    found = replace(
        record,
        layout=SWEEP,
        values={"frequency": record.axis, "storage": storage, "loss": loss}
        | {role: record.values[role] for role in kept},
        units=dict.fromkeys(SWEEP, unit) | {role: record.units[role] for role in kept},
        headers=dict(zip(SWEEP, (record.headers[role] for role in record.layout), strict=True))
        | {role: record.headers[role] for role in kept},
        origins=dict.fromkeys(SWEEP, origin) | {role: record.origins[role] for role in kept},
    )
    return _checked(found, by_difference="magnitude" in parts and len(parts) == 2)


def _factor(record: Columns, role: str, target: str) -> float:
    unit = record.units[role]
    if (factor := conversion_if_stated(unit, target)) is None:
        raise InputError(
            f"{record.source}: {record.origins[role]} is in {unit}, which cannot be converted to "
            f"{target}, the unit of the other modulus. Put both in one unit."
        )
    return factor


def _with_magnitude(record: Columns) -> Columns:
    """|G*| = ω·|η*|."""
    unit = record.units["viscosity"]
    partner = record.units.get("storage", record.units.get("loss"))
    factor = conversion_if_stated(unit, "Pa.s")
    # With a unit on only one of the two, nothing but pascals on both is safe to assume.
    is_unsure = partner is not None and bool(unit) != bool(partner)
    if factor is None or (is_unsure and (unit or partner) not in ("Pa.s", "Pa")):
        raise InputError(
            f"{record.source}: the unit of {record.origins['viscosity']} "
            f"({unit or 'none stated'}) does not tell how it relates to a modulus"
            f"{'' if partner is None else f' in {partner}' if partner else ' without one'}. "
            "State the units in the header, such as Pa.s and Pa."
        )
    omega = record.axis * (conversion(record.units["frequency"], "rad/s") or 1.0)
    return replace(
        record,
        values=record.values | {"magnitude": factor * omega * record.values["viscosity"]},
        units=record.units | {"magnitude": "Pa" if unit else ""},
        origins=record.origins | {"magnitude": record.origins["viscosity"]},
    )


def _tangent(record: Columns, phase_unit: str | None) -> np.ndarray | None:
    if "tan_delta" in record.values:
        if (factor := conversion(record.units["tan_delta"], "")) is None:
            raise InputError(
                f"{record.source}: {record.origins['tan_delta']} is in "
                f"{record.units['tan_delta']}, but tan δ is a pure number. Correct the header."
            )
        return factor * record.values["tan_delta"]
    if "phase" not in record.values:
        return None
    phase, stated = record.values["phase"], record.units["phase"]
    is_stated = quantity_of(stated) == "angle"
    if is_stated and phase_unit and conversion(stated, phase_unit) != 1:
        raise InputError(
            f"{record.source} gives its phase in {stated}. Leave out --set phase_unit, or correct "
            "the header."
        )
    # A phase lies between 0 and 90°, so one well beyond π/2 is not in radians.
    is_large = not stated and np.quantile(np.abs(phase), 0.9) > 2
    unit = stated if is_stated else phase_unit or ("°" if is_large else None)
    if unit is None:
        raise InputError(
            f"{record.source}: {record.origins['phase']} may be in degrees or in radians. Add "
            "--set phase_unit=degree or --set phase_unit=radian."
        )
    radians = phase * (conversion(unit, "rad") or 1.0)
    if np.median(np.abs(radians)) > 2:
        raise InputError(
            f"{record.source}: {record.origins['phase']} is about {np.median(phase):.3g} {unit}, "
            "while a phase lies between 0 and 90°. Check its unit."
        )
    return np.tan(radians)


def _parts(
    parts: dict[str, np.ndarray], tangent: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    if tangent is None:
        known = "storage" if "storage" in parts else "loss"
        rest = np.sqrt(parts["magnitude"] ** 2 - parts[known] ** 2)
        return (parts[known], rest) if known == "storage" else (rest, parts[known])
    if "loss" in parts:
        return parts["loss"] / tangent, parts["loss"]
    if "storage" in parts:
        return parts["storage"], parts["storage"] * tangent
    # Noise can take a liquid's phase past 90°. Its storage is then negative, and not its loss.
    is_past = (tangent < -1) & (np.median(tangent) > 0)
    storage = parts["magnitude"] / np.hypot(1, tangent) * np.where(is_past, -1, 1)
    return storage, storage * tangent


def _checked(record: Columns, by_difference: bool) -> Columns:
    storage, loss = record.values["storage"], record.values["loss"]
    origin, usable = record.origins["loss"], np.isfinite(storage + loss)
    if 2 * usable.sum() < len(usable):
        raise InputError(
            f"{record.source}: no complex modulus follows {origin} in most rows, as when a part "
            "exceeds the magnitude. Check their units."
        )
    small = np.minimum(np.abs(storage), np.abs(loss)) < _SMALL_PART * np.hypot(storage, loss)
    if by_difference and small.any():
        record = record.noting(
            "modulus_by_difference",
            f"one part of the modulus comes {origin} as a difference of squares, which magnifies "
            f"their rounding over 100 times in {small.sum()} rows. Export the phase or both parts.",
        )
    return record.dropping(~usable, "no complex modulus follows")
