"""Do the intervals of a fluorescence lifetime hold? python benchmarks/lifetimes.py [SEEDS [FIRST]]

The pulse is Gaussian, and the decay and the instrument's response are both counted in channels.
"""

import sys
from typing import NamedTuple

import numpy as np
from measure import print_table
from scipy.special import log_ndtr, ndtr

import memkern

WIDTH, PEAK, BACKGROUND = 0.11, 10_000, 5.0  # the pulse's deviation in ns, and counts


class Photons(NamedTuple):
    lifetime: float = 4.0
    period: float | None = 12.5
    record: float = 12.5
    channel: float = 12.5 / 256
    own_channel: float | None = None  # of the instrument's response, if it has a file of its own
    arrival: float = 2.0
    shift: float = 0.0
    dark: float = 0.0


CASES = {
    "80 MHz": Photons(),
    "a lifetime of 20 ns": Photons(lifetime=20.0),
    "a record of 10 ns": Photons(record=10.0),
    "a record of 30 ns": Photons(record=30.0),
    "the pulse at the record's end": Photons(arrival=12.45, own_channel=12.5 / 256, shift=0.3),
    "a shift of 7 ns": Photons(own_channel=12.5 / 256, shift=7.0),
    "20 dark counts, and a lifetime of 0.5 ns": Photons(lifetime=0.5, dark=20.0),
    "IRF 8 times finer": Photons(1.0, None, 25.0, 0.2, 0.025, shift=0.07),
    "IRF 4 times coarser": Photons(1.0, None, 25.0, 0.05, 0.2, shift=0.07),
}


def counted(case: Photons, channel: float, arrival: float, lifetime: float) -> tuple:
    """The middles of the channels, and the share of the highest that each expects."""
    edges = channel * (np.arange(round(case.record / channel) + 1) - 0.5)
    pulses = np.arange(-30 * case.lifetime // case.period, 4) * case.period if case.period else 0
    since = edges[:, None] - arrival - pulses
    arrived = ndtr(since / WIDTH)
    if lifetime:
        ratio = WIDTH / lifetime
        arrived -= np.exp(ratio**2 / 2 - since / lifetime + log_ndtr(since / WIDTH - ratio))
    shares = np.diff(arrived, axis=0).sum(axis=1).clip(min=0)
    return edges[1:] - channel / 2, shares / shares.max()


def fitted(case: Photons, seed: int) -> dict:
    draw = np.random.default_rng(seed).poisson
    times, decay = counted(case, case.channel, case.arrival + case.shift, case.lifetime)
    own, pulse = counted(case, case.own_channel or case.channel, case.arrival, 0.0)
    data = {"time": times, "decay": draw(PEAK * decay + BACKGROUND)}
    settings = {"period": case.period} if case.period else {}
    response = {"irf": draw(PEAK * pulse + case.dark)}
    if case.own_channel:
        settings["input"] = {"time": own, **response}
    else:
        data |= response
    return memkern.fit(data, "response", settings=settings).summary


def row(name: str, seeds: range) -> list:
    case = CASES[name]
    summaries = [fitted(case, seed) for seed in seeds]
    formulas = (each["formula_details"] for each in summaries)
    lifetimes = [each["constants"]["tau"] for each in formulas if each["law"] == "exponential"]
    backgrounds = [each["extras"]["background"] for each in summaries]

    def holding(estimates: list, truth: float) -> int:
        return sum(each["lower"] <= truth <= each["upper"] for each in estimates)

    errors = [abs(each["value"] / case.lifetime - 1) for each in lifetimes] or [np.nan]
    return [
        name,
        len(lifetimes),
        holding(lifetimes, case.lifetime),
        f"{np.median(errors):.2%}",
        holding(backgrounds, BACKGROUND),
    ]


def main(count: int = 20, first: int = 10_000) -> None:
    header = [
        "case",
        f"one lifetime, of {count}",
        "lifetime held",
        "median error",
        "background held",
    ]
    print_table(header, (row(name, range(first, first + count)) for name in CASES))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
