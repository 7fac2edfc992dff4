"""The unit styles of LAMMPS."""

from dataclasses import dataclass

from memkern.errors import InputError
from memkern.exports.context import Export


@dataclass(frozen=True)
class UnitStyle:
    """`boltzmann` and `kinetic` are LAMMPS's own `boltz` and `mvv2e`: its energies of one degree,
    and of unit mass times a squared unit of distance over time."""

    name: str
    time: str
    distance: str
    boltzmann: float
    kinetic: float = 1.0

    def time_factor(self, export: Export) -> float:
        """What turns the fit's lags into this style's times."""
        if self.time:
            return export.time_factor(self.time)
        if export.lag_unit in [each.time for each in _STYLES.values() if each.time]:
            raise InputError(
                f"The fit's time is in {export.lag_unit}, which does not convert to lj units. Fit "
                "data in reduced time, or choose another --set units."
            )
        return 1.0


_STYLES = {
    each.name: each
    for each in (
        UnitStyle("real", "fs", "Å", 0.0019872067, 48.88821291**2),
        UnitStyle("metal", "ps", "Å", 8.617343e-5, 1.0364269e-4),
        UnitStyle("si", "s", "m", 1.3806504e-23),
        UnitStyle("cgs", "s", "cm", 1.3806504e-16),
        UnitStyle("electron", "fs", "bohr", 3.16681534e-6, 1.06657236),
        UnitStyle("micro", "µs", "µm", 1.3806504e-8),
        UnitStyle("nano", "ns", "nm", 0.013806504),
        UnitStyle("lj", "", "", 1.0),
    )
}
UNITS = {"units": f"STYLE (the units command of the simulation: {', '.join(_STYLES)})"}
TEMPERATURE = {"temperature": "NUMBER (in those units)"}


def unit_style(export: Export) -> UnitStyle:
    return _STYLES[export.choice("units", _STYLES)]


def file_argument(export: Export) -> str:
    """The exported file's name as one word of an input script."""
    name = export.out.name
    plain = name.replace(".", "").replace("-", "").replace("_", "").isalnum()
    return name if plain else f"'{name}'"
