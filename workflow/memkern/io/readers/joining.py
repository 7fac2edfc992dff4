"""Several steps as one record: pooled, or laid end to end."""

from dataclasses import replace

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.record import Beside, Columns
from memkern.io.units import conversion


def join(steps: list[Columns], end_to_end: bool) -> Columns:
    """In the units of the first step, and sorted by the axis if there are several."""
    first = steps[0]
    if len(steps) == 1:
        return first
    parts = [first]
    for step in steps[1:]:
        step, end = _in_units_of(first, step), parts[-1].axis.max()
        if end_to_end and first.layout[0] == "time" and step.axis.min() < end:
            step = replace(step, values=step.values | {"time": step.axis + end})
        parts.append(step)
    joined = concatenated(parts)
    return joined.take(np.argsort(joined.axis, kind="stable"))


def side_by_side(blocks: list[Columns]) -> Columns:
    """The blocks of a table of positions, on the clock of the first. Each may have had its own."""
    first, parts = blocks[0], []
    if len({block.sheet for block in blocks}) > 1:
        sheets = ", ".join(dict.fromkeys(f"'{block.sheet}'" for block in blocks))
        raise InputError(f"{first.source} has the columns in {sheets}. Choose: --set sheet=NAME.")
    for block in blocks:
        block = _in_units_of(first, block)
        if first.timing.zero and block.timing.zero:
            later = (block.timing.zero.moment - first.timing.zero.moment).total_seconds()
            later *= conversion("s", first.units["time"]) or 1.0
            block = replace(block, values=block.values | {"time": block.axis + later})
        parts.append(block)
    return concatenated(parts)


def concatenated(parts: list[Columns]) -> Columns:
    """Of steps with the same columns and units."""
    first = parts[0]
    labels = list(dict.fromkeys(part.label for part in parts if part.label))
    return replace(
        first,
        values={
            role: np.concatenate([part.values[role] for part in parts]) for role in first.values
        },
        lines=np.concatenate([part.lines for part in parts]),
        label=" + ".join(labels if len(labels) <= 4 else [labels[0], "…", labels[-1]]),
        dropped=tuple(each for part in parts for each in part.dropped),
        notices=tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
        beside={name: each for name in first.beside if (each := _beside(parts, name))},
    )


def _in_units_of(first: Columns, step: Columns) -> Columns:
    factors = {
        role: conversion(unit, first.units.get(role, "")) for role, unit in step.units.items()
    }
    if step.values.keys() != first.values.keys() or None in factors.values():
        raise InputError(
            f"{first.source}: the steps at lines {first.lines[0]} and {step.lines[0]} differ "
            "in their columns or units, and cannot be joined. Take one with --set step=N."
        )
    for role, factor in factors.items():
        step = step.converted(role, factor or 1.0, first.units[role])
    return step


def _beside(parts: list[Columns], name: str) -> Beside | None:
    first, pieces = parts[0].beside[name], []
    for part in parts:
        each = part.beside.get(name)
        if each is None or (factor := conversion(each.unit, first.unit)) is None:
            return None
        pieces.append(each.values if factor == 1 else factor * each.values)
    return first._replace(values=np.concatenate(pieces))
