"""A trajectory's facts and passages in words, for the page and the terminal.

The command line imports this before it checks its input, so it is light.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from memkern.result import Summary

if TYPE_CHECKING:
    import xarray as xr

NAMES = {
    "integral": "friction",
    "mean_lag": "memory time",
    "at_zero": "K(0)",
    "diffusion": "diffusion coefficient",
    "mean_square_velocity": "mean square velocity",
    "instantaneous": "instantaneous friction",
    "position_variance": "variance of a recorded position",
}
MEANINGS = {
    "integral": "The friction, per unit mass, is ∫K up to the last lag, plus any instantaneous "
    "friction. summary.json calls it the integral.",
    "mean_lag": "The memory time is ∫t·K over the friction, and may be negative if K rings.",
    "mean_square_velocity": "The mean square velocity ⟨v²⟩ is kT over the coordinate's mass.",
}


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _with_unit(text: str, unit: str | None) -> str:
    return f"{text} {unit or ''}".rstrip()


def _time(value: float | None, lower: float | None, upper: float | None, unit: str) -> str:
    if value is None or math.isnan(value):
        return "no passage"
    return f"{_with_unit(f'{value:.4g}', unit)} (95%: {lower:.4g} to {upper:.4g})"


def trajectory_facts(summary: Summary) -> Iterator[tuple[str, str]]:
    """Titles with their texts. Any other fit has none."""
    if not (facts := summary.trajectory):
        return
    time = summary.units.lag
    step, duration = (_with_unit(f"{each:.6g}", time) for each in (facts.step, facts.duration))
    yield (
        "Frames",
        f"{facts.frames:,} in {_counted(facts.runs, 'run')}, {step} apart, {duration} in all",
    )
    if facts.wells:
        places = ", ".join(f"{each:.3g}" for each in facts.wells)
        barrier = f"; highest barrier {facts.barrier:.3g} kT" if facts.barrier else ""
        yield "Wells", f"at {_with_unit(places, summary.data_units.get('position'))}{barrier}"
    if facts.barrier:
        mean = facts.crossing_time
        every = f", one every {_time(mean.value, mean.lower, mean.upper, time)}" if mean else ""
        yield "Crossings", f"{facts.crossings:,}{every}"


def describe_simulation(solved: "xr.Dataset") -> Iterator[str]:
    """Of a prediction beside a trajectory."""
    if "measured_msd" not in solved:
        return
    unit = solved["time"].attrs["units"]
    duration, step = (_with_unit(f"{solved.attrs[key]:.6g}", unit) for key in ("duration", "step"))
    runs = _counted(solved.attrs["particles"], "run")
    yield f"Simulated {runs} of {duration}, in frames {step} apart."
    if "crossings" not in solved:
        return

    def both(own: "xr.Dataset", name: str) -> Iterator[str]:
        for title, key in (("simulated", name), ("measured ", f"measured_{name}")):
            value, lower, upper = (float(own[key + end]) for end in ("", "_lower", "_upper"))
            yield f"  {title} {_time(value, lower, upper, unit)}"

    counts = (int(solved[name]) for name in ("crossings", "measured_crossings"))
    yield "Mean time between crossings, from {:,} simulated and {:,} measured:".format(*counts)
    yield from both(solved, "crossing_time")
    for index in range(solved.sizes["passage"]):
        own = solved.isel(passage=index)
        start, end = (float(own[name]) for name in ("from_position", "to_position"))
        yield f"Mean first-passage time from {start:.3g} to {end:.3g}:"
        yield from both(own, "first_passage_time")
