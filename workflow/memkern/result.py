"""A finished fit with types, to and from format 1 of result.nc and summary.json.

Commands import this before they check their input, so it needs only the standard library.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Any, Self, get_args, get_origin

from memkern.errors import InputError, Notice, Status

if TYPE_CHECKING:
    import xarray as xr

_OPTIONAL = {"optional": True}  # a key that is left out, where others would be null
LANGEVIN = ("gle", "msd", "trajectory")  # whose kernel is a friction per unit mass
RHEOLOGICAL = ("relaxation", "creep", "sweep", "rheology")  # equations of a relaxation modulus
FOUND = "found by PySR"  # the `law` of a form that has no name


@dataclass(frozen=True)
class Record:
    """A JSON object whose keys are the fields, in their order.

    One that was read writes back what it read, except for fields that were replaced since. So the
    order, the gaps and the unknown keys of another release survive. What is not finite is written
    as null, and read as None.
    """

    _read: Mapping[str, Any] = field(default_factory=dict, kw_only=True, compare=False, repr=False)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**_arguments(cls, stored), _read=stored)

    def to_json(self) -> dict[str, Any]:
        written = plain(self._read)
        original = self.from_json(self._read) if self._read else None
        for each in fields(self)[1:]:
            value = getattr(self, each.name)
            if original and plain(value) == plain(getattr(original, each.name)):
                continue
            if value is None and each.metadata == _OPTIONAL:
                written.pop(each.name, None)
            else:
                written[each.name] = plain(value)
        return written


@dataclass(frozen=True)
class Estimate(Record):
    """A number with its 95% interval. The constants of a formula state no unit."""

    value: float | None
    lower: float | None = None
    upper: float | None = None
    unit: str | None = field(default=None, metadata=_OPTIONAL)


@dataclass(frozen=True)
class FitUnits(Record):
    """Of the first lag, the kernel and the fitted values. Empty where the data state none."""

    lag: str
    kernel: str
    value: str


@dataclass(frozen=True, kw_only=True)
class RivalFormula(Record):
    """A law beside the chosen one. `behind` is its BIC less that of the chosen one, if any."""

    formula: str
    latex: str
    law: str
    known_as: str | None = field(default=None, metadata=_OPTIONAL)
    constants: Mapping[str, Estimate]
    residual_over_network: float | None
    behind: float | None


@dataclass(frozen=True, kw_only=True)
class FormulaDetails(Record):
    """The chosen formula, or the `reason` why there is none. docs/formulas.md gives the rest."""

    formula: str | None = None
    latex: str | None = field(default=None, metadata=_OPTIONAL)
    law: str | None = None
    known_as: str | None = field(default=None, metadata=_OPTIONAL)
    constants: Mapping[str, Estimate] = field(default_factory=dict)
    residual_over_network: float | None = field(default=None, metadata=_OPTIONAL)
    rivals: tuple[RivalFormula, ...] = ()
    independent_observations: float | None = field(default=None, metadata=_OPTIONAL)
    reason: str | None = field(default=None, metadata=_OPTIONAL)
    verdict: str | None = field(default=None, metadata=_OPTIONAL)
    within: float | None = field(default=None, metadata=_OPTIONAL)
    approximation: RivalFormula | None = field(default=None, metadata=_OPTIONAL)
    offered: tuple[RivalFormula, ...] | None = field(default=None, metadata=_OPTIONAL)
    terms: Mapping[str, Estimate] | None = field(default=None, metadata=_OPTIONAL)


@dataclass(frozen=True)
class HoldoutScore(Record):
    """`over_fitted` is the rms weighted residual of held-out rows over that of fitted rows."""

    held_out: float | str  # a share of the rows, or "files"
    relative_residual: float | None
    over_fitted: float | None


@dataclass(frozen=True)
class SolverCheck(Record):
    """`error` is the change under halved steps as a share of the signal, where it was checked."""

    refinement: int
    error: float | None


@dataclass(frozen=True)
class Shift(Record):
    """At this temperature the modulus is vertical·K(t / 10^log_a). The interval is log_a's."""

    temperature: float
    log_a: float
    lower: float | None = None
    upper: float | None = None
    vertical: Estimate | None = field(default=None, metadata=_OPTIONAL)


@dataclass(frozen=True)
class ShiftLaw(Record):
    """`law` is WLF, with C1 and C2, or Arrhenius, with an activation_energy in kJ/mol.

    `largest_error` is its largest distance from a fitted shift, in decades.
    """

    law: str
    reference_temperature: float
    temperature_unit: str  # °C, °F or K, as for every temperature of the fit
    constants: Mapping[str, Estimate]
    largest_error: float


@dataclass(frozen=True)
class TrajectoryFacts(Record):
    """`frames` and `duration` are summed over runs and particles. `barrier` is the highest, in kT,
    and `crossing_time` the mean time between passages from one of the `wells` to another."""

    frames: int
    runs: int
    step: float
    duration: float
    wells: tuple[float, ...]
    barrier: float | None
    crossings: int
    crossing_time: Estimate | None


@dataclass(frozen=True)
class ColumnOrigin(Record):
    header: str
    unit: str
    origin: str


@dataclass(frozen=True)
class DataEntry(Record):
    """One fitted table or field. That of a table is read from the reader's whole account."""

    name: str
    rows: int
    window: tuple[float | None, float | None]
    relative_residual: float | None
    columns: Mapping[str, ColumnOrigin] | None = field(default=None, metadata=_OPTIONAL)
    # Of a test among others: its kind, the unit of its values, and its temperature in `shifts`.
    equation: str | None = field(default=None, metadata=_OPTIONAL)
    unit: str | None = field(default=None, metadata=_OPTIONAL)
    isotherm: float | None = field(default=None, metadata=_OPTIONAL)


@dataclass(frozen=True)
class FittedFile(Record):
    """`name` is as it was typed, and `path` is absolute."""

    name: str
    path: str = ""
    bytes: int | None = None
    sha256: str | None = None


@dataclass(frozen=True, kw_only=True)
class Summary(Record):
    """The content of summary.json. docs/outputs.md gives the meaning of each key."""

    format: int = 1
    status: Status
    formula: str | None = None
    relative_residual: float | None
    weighted_residual: Mapping[str, float | None] | None = field(default=None, metadata=_OPTIONAL)
    units: FitUnits
    warnings: tuple[Notice, ...] = ()
    kernel: str  # a family's name, or a user's FILE.py:NAME
    kernels: tuple[str, ...] | None = field(default=None, metadata=_OPTIONAL)  # if not K alone
    terms: int | None
    plateau: float | None
    instantaneous: float | None
    extras: Mapping[str, Estimate]
    derived: Mapping[str, Estimate]
    lag_range: Mapping[str, tuple[float, float]]  # from below zero, where a lag is signed
    zero_at_largest_lag: bool | None = field(default=None, metadata=_OPTIONAL)
    shifts: tuple[Shift, ...] | None = field(default=None, metadata=_OPTIONAL)  # coldest first
    shifts_by_row: bool | None = field(default=None, metadata=_OPTIONAL)
    shift_law: ShiftLaw | None = field(default=None, metadata=_OPTIONAL)
    trajectory: TrajectoryFacts | None = field(default=None, metadata=_OPTIONAL)
    formula_details: FormulaDetails | None = None
    holdout: HoldoutScore | None = None
    weights: str
    steps: int
    solver: SolverCheck
    quantities: tuple[str, ...]
    coordinates: tuple[str, ...]
    data: tuple[DataEntry, ...]
    notes: tuple[str, ...]
    rows_per_independent_row: float | None = field(default=None, metadata=_OPTIONAL)
    deviance_per_dof: float | None = field(default=None, metadata=_OPTIONAL)
    chi_squared_per_dof: float | None = field(default=None, metadata=_OPTIONAL)
    equation: str
    statement: str
    equation_sha256: str | None
    settings: Mapping[str, Any]
    data_units: Mapping[str, str]
    command: str
    seed: int
    files: tuple[FittedFile, ...] | None = field(default=None, metadata=_OPTIONAL)

    def to_json(self) -> dict[str, Any]:
        written = super().to_json()
        if not self._read:  # format 1 has the unit of an extra before its interval
            first = dict.fromkeys(("value", "unit"))
            written["extras"] = {name: first | each for name, each in written["extras"].items()}
        return written


@dataclass(frozen=True, eq=False)
class FitResult:
    """The content of result.nc. `arrays` keeps any attribute that is not a field here."""

    summary: Summary
    arrays: "xr.Dataset"
    kernel_recipe: Mapping[str, Any]
    equation_source: str | None = None

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> Self:
        stored = dataset.attrs
        try:
            summary = Summary.from_json(json.loads(stored["summary"]))
            recipe = json.loads(stored["kernel_recipe"])
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"This fit's result.nc is damaged ({type(error).__name__}: {error}). Copy it "
                "again, or repeat the fit."
            ) from error
        return cls(summary, dataset, recipe, stored.get("equation_source"))

    def of_kernel(self, name: str) -> "FitResult":
        """As if that kernel were the first, and had no formula."""
        names = self.summary.kernels or ("K",)
        if name not in names:
            raise InputError(f"This fit has no kernel {name!r}. It has {', '.join(names)}.")
        if name == names[0]:
            return self
        if name not in self.kernel_recipe.get("others", {}):
            raise InputError(f"This fit failed before it found {name}. See its warnings.")
        recipe = self.kernel_recipe["others"][name]
        curves = ("kernel", "lower", "upper", "determined", "draws", "outer_draws")
        own = [f"{each}_{name}" for each in curves if f"{each}_{name}" in self.arrays]
        arrays = self.arrays[own]
        arrays = arrays.rename({key: str(key).removesuffix(f"_{name}") for key in arrays.variables})
        lines = (arrays[dim].values for dim in arrays["kernel"].dims)
        ranges = [(float(line[0]), float(line[-1])) for line in lines]
        summary = replace(
            self.summary,
            kernel="free",
            kernels=(name,),
            formula=None,
            formula_details=None,
            plateau=0.0,
            extras={},
            derived={},
            lag_range=dict(zip(recipe["axes"], ranges, strict=True)),
            units=replace(self.summary.units, lag=arrays[arrays["kernel"].dims[0]].attrs["units"]),
        )
        return FitResult(summary, arrays, recipe)

    def to_dataset(self) -> "xr.Dataset":
        source = {} if self.equation_source is None else {"equation_source": self.equation_source}
        return self.arrays.assign_attrs(
            summary=json.dumps(self.summary.to_json()),
            kernel_recipe=json.dumps(self.kernel_recipe),
            **source,
        )


def is_result(dataset: "xr.Dataset") -> bool:
    """Whether this is a fit's result.nc, and not another artifact."""
    return "kernel_recipe" in dataset.attrs


def is_summary(stored: Any) -> bool:
    """Whether this JSON is a fit's summary, of any format."""
    return isinstance(stored, dict) and {"status", "relative_residual", "lag_range"} <= {*stored}


def plain(value: Any) -> Any:
    """`value` as strict JSON allows it: Python's own types, and null for what is not finite."""
    if isinstance(value, Record):
        return value.to_json()
    if isinstance(value, Notice):
        return asdict(value)
    if type(value).__module__ == "numpy" and not callable(value):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


def _arguments(kind: Any, stored: Mapping[str, Any]) -> dict[str, Any]:
    known = [each for each in fields(kind) if each.name in stored]
    return {each.name: _typed(each.type, stored[each.name]) for each in known}


def _typed(kind: Any, value: Any) -> Any:
    """A JSON value as the annotation `kind` describes it."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if value is None and NoneType in parts else _typed(parts[0], value)
    if origin is tuple:
        return tuple(_typed(parts[0], each) for each in value)
    if origin is Mapping:
        return {key: _typed(parts[1], each) for key, each in value.items()}
    if issubclass(kind, Record):
        return kind.from_json(value)
    if kind is Notice:
        return Notice(**_arguments(Notice, value))
    return Status(value) if kind is Status else value
