"""What the readers of tables, fields and inputs are asked for, and what they give back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import xarray as xr

from memkern.errors import Notice
from memkern.io.readers.options import Options, options_of
from memkern.io.readers.record import Columns
from memkern.io.readers.stamps import Zero


@dataclass(frozen=True)
class Asked:
    """The input of a prediction is not `observed`: its times and places say where to predict."""

    observed: bool = True
    columns: Mapping[str, Any] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)  # the reader's settings
    files: Mapping[str, Any] = field(default_factory=dict)  # of inputs and states, by setting
    fitted: Mapping[str, str] = field(default_factory=dict)  # those of the fit that predicts

    @property
    def options(self) -> Options:
        return options_of(self.reading)


class Reading(NamedTuple):
    """`data` lacks the `inputs` that have rows of their own, each still on its own clock."""

    data: xr.Dataset
    notices: tuple[Notice, ...]
    zero: Zero | None
    inputs: dict[str, Columns]
    record: Columns | None = None  # that of a table's rows
    notes: tuple[str, ...] = ()
