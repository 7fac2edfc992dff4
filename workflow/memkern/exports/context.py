"""One export in progress: the fit, the user's settings, and notes for the user."""

import math
import re
import textwrap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from memkern.equations.table import finest_step
from memkern.errors import InputError
from memkern.io.units import UNITS, conversion, quantity_of, tidy_unit
from memkern.kernels.running_integral import spring_of
from memkern.result import Summary
from memkern.solvers.model import KernelFunction


@dataclass(frozen=True)
class Export:
    format: str
    summary: Summary
    arrays: xr.Dataset
    kernel: KernelFunction
    settings: Mapping[str, object]
    out: Path
    notes: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # of columns whose headers state none

    def require(self, needs: Mapping[str, str]) -> None:
        """Ask at once for every missing setting. `needs` maps keys to 'EXAMPLE (meaning)'."""
        if missing := [f"  --set {key}={needs[key]}" for key in needs if key not in self.settings]:
            raise InputError("\n".join([f"The format {self.format} also needs:", *missing]))

    def require_equation(self, built_in: Collection[str], meaning: str, own: bool = True) -> None:
        """With `own`, users' equations pass, since only they know what their kernel means."""
        equation = self.summary.equation
        if equation not in built_in and not (own and ".py:" in equation):
            raise InputError(
                f"The format {self.format} holds {meaning}, which --equation "
                f"{' or '.join(built_in)} gives, but this fit is of {equation}. Use the fit's "
                "kernel.csv, or --format moduli or integral."
            )

    def number(
        self, key: str, above: float = 0, below: float = math.inf, default: float = math.nan
    ) -> float:
        try:
            value = float(str(self.settings.get(key, default)))
        except ValueError:
            value = math.nan
        if not above < value < below:
            bounds = f"above {above:g}" + (f" and below {below:g}" if below < math.inf else "")
            raise InputError(f"{key} must be a number {bounds}, not '{self.settings[key]}'.")
        return value

    def whole_number(self, key: str, default: int, below: float = math.inf) -> int:
        value = self.number(key, 0, below, default)
        if not value.is_integer():
            raise InputError(f"{key} must be a whole number, not '{self.settings[key]}'.")
        return int(value)

    def choice(self, key: str, options: Collection[str], default: str = "") -> str:
        text = str(self.settings.get(key, default))
        for option in options:
            if option.lower() == text.lower():
                return option
        raise InputError(f"{key} must be one of {', '.join(options)}, not '{text}'.")

    def name(self, key: str, default: str) -> str:
        text = str(self.settings.get(key, default))
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,79}", text):
            raise InputError(
                f"{key} must start with a letter and hold only letters, digits and underscores, "
                f"unlike '{text}'."
            )
        return text

    @property
    def spring(self) -> float:
        return spring_of(self.summary)

    @property
    def measured_lags(self) -> tuple[float, float]:
        """The shortest and the longest. Where the data start at lag 0, the first is their step."""
        first, last = self.summary.lag_range["t"]
        if first:
            return first, last
        if "creep_time" in self.arrays:  # the times of the data may be shifted, or absent
            return float(self.arrays["creep_time"][0]), last
        times, files = (self.arrays[name].values for name in ("time", "experiment"))
        records = [np.unique(times[files == index]) for index in np.unique(files[times >= 0])]
        return min(finest_step(own if len(own) > 1 else np.r_[0.0, own]) for own in records), last

    @property
    def lag_unit(self) -> str:
        """The unit of the fit's lags: the data's own, or the user's word where they had none."""
        stated = self.summary.units.lag or ""
        given = tidy_unit(str(self.settings.get("lag_unit", stated)))
        if "lag_unit" in self.settings and quantity_of(given) != "time":
            raise InputError(f"lag_unit must be one of {', '.join(UNITS['time'])}, not '{given}'.")
        if quantity_of(stated) == "time" and given != stated:
            raise InputError(f"The data give their time in {stated}. Leave out --set lag_unit.")
        return given

    def time_factor(self, target: str) -> float:
        """What turns the fit's lags into `target` units."""
        if quantity_of(self.lag_unit) != "time":
            raise InputError(
                f"The data state no unit of time that converts to {target}. Say which they "
                "have, for example with --set lag_unit=ps or --set lag_unit=s."
            )
        factor = conversion(self.lag_unit, target)
        if factor is None:
            raise InputError(f"'{target}' is not a unit of time. Use {', '.join(UNITS['time'])}.")
        return factor

    def comments(self, mark: str) -> list[str]:
        """Where the kernel came from, and the notes so far, as short lines of plain ASCII."""
        names = ", ".join(dict.fromkeys(Path(each.name).name for each in self.summary.data))
        origin = f"Written by memkern from its {self.summary.equation} fit of {names}."
        lines = []
        for note in (origin, *self.notes):
            # These programs give $, & and quotes a meaning, some of them even inside comments.
            plain = re.sub(r"[^ -~]|[$&\"]", "?", note.replace("µ", "u").replace("°", "deg"))
            lines += [f"{mark} {line}" for line in textwrap.wrap(plain, 76)]
        return lines
