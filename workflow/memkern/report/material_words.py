"""A rheologist's names for the parts of a fit, shared by the page, the terminal and the exports.

The command line imports this before it checks its input, so it is light.
"""

from collections.abc import Sequence

from memkern.io.readers.roles import MECHANICAL, deformations
from memkern.report import trajectory_words
from memkern.result import LANGEVIN, RHEOLOGICAL, Estimate, Summary

LAWS = {
    "WLF": "log a = −C1·(T − Tr) / (C2 + T − Tr)",
    "Arrhenius": "ln a = (activation energy / R)·(1/T − 1/Tr), in kelvin",
}
_DIFFUSION = (
    "The diffusion coefficient is ⟨v²⟩ over the friction of all lags. In a trap or a potential, it "
    "is what the particle would have if set free."
)
OVER_ALL_TIMES = {"integral": "viscosity", "mean_lag": "relaxation_time"}


def named_deformations(summary: Summary) -> dict[str, str]:
    """The fitted headers that speak of shear, and those that speak of tension."""
    found: dict[str, dict[str, None]] = {}
    for file in summary.data:
        for role, column in (file.columns or {}).items():
            for kind in deformations([column.header] if role in MECHANICAL else []):
                found.setdefault(kind, {})[column.header] = None
    return {kind: " and ".join(headers) for kind, headers in found.items()}


def symbol(summary: Summary) -> str:
    """G or E where the headers of a rheological fit agree on one, and otherwise K."""
    named = named_deformations(summary) if summary.equation in RHEOLOGICAL else {}
    return {"shear": "G", "tensile": "E"}.get(" and ".join(named), "K")


def are_moduli(summaries: Sequence[Summary]) -> bool:
    return all(each.equation in RHEOLOGICAL for each in summaries)


def shared_symbol(summaries: Sequence[Summary]) -> str:
    """That of those which name a deformation, if they agree."""
    named = {*map(symbol, summaries)} - {"K"}
    return named.pop() if len(named) == 1 and are_moduli(summaries) else "K"


def shown_derived(summary: Summary) -> dict[str, Estimate]:
    """What stops at the last lag gives its place to the same over all times, if the fit has it."""
    derived = summary.derived
    keys = (whole if (whole := OVER_ALL_TIMES.get(key, key)) in derived else key for key in derived)
    return {key: derived[key] for key in keys}


def quantity_names(summary: Summary) -> dict[str, str]:
    """For the keys of `derived` and `extras` that are not shown as they are."""
    if summary.trajectory:
        return trajectory_words.NAMES
    if summary.equation not in RHEOLOGICAL:
        named = {"diffusion": "diffusion coefficient"} if summary.equation in LANGEVIN else {}
        return {"at_zero": "K(0)", **named}
    viscosity = "viscosity of the relaxing part" if summary.plateau else "viscosity"
    return {
        "plateau": "equilibrium modulus (plateau)",
        "viscosity": viscosity,
        "relaxation_time": "mean relaxation time",
        "integral": f"{viscosity} up to the longest time",
        "mean_lag": "mean relaxation time up to the longest time",
        "at_zero": f"instantaneous modulus {symbol(summary)}(0)",
        "instantaneous": "instantaneous viscosity",
    }


def meanings(summary: Summary) -> dict[str, str]:
    if summary.trajectory:
        return trajectory_words.MEANINGS | {"diffusion": _DIFFUSION}
    if summary.equation not in RHEOLOGICAL:
        return {
            "integral": "The integral is that of K less its plateau, up to the last lag, plus any "
            "instantaneous term: the viscosity of a modulus, or the friction of a memory kernel.",
            "mean_lag": "In time, mean_lag is the mean relaxation time.",
            "at_zero": "K(0) is the kernel at lag 0, such as the instantaneous modulus.",
        } | ({"diffusion": _DIFFUSION} if summary.equation in LANGEVIN else {})
    modulus = f"{symbol(summary)}(t)"
    relaxing = f"({modulus} − plateau)" if summary.plateau else modulus
    solid = "With a plateau the material is a solid, so this is no steady-flow viscosity."
    steady = "It is that of steady flow at small rates"
    flow = solid if summary.plateau else f"{steady} only if {modulus} has died away by then."
    return {
        "viscosity": f"The viscosity is ∫{relaxing} dt over all times, plus any instantaneous "
        f"viscosity. {solid if summary.plateau else steady + '.'}",
        "relaxation_time": f"The mean relaxation time is ∫t·{relaxing} dt over the viscosity. An "
        "interval is unbounded above where the data do not reach the terminal zone.",
        "integral": f"The viscosity is ∫{relaxing} dt up to the longest time, plus any "
        f"instantaneous viscosity. {flow}",
        "mean_lag": f"The mean relaxation time is ∫t·{relaxing} dt, as far, over that viscosity.",
    }


def constant_name(key: str) -> str:
    """Of a shift law."""
    return key.replace("_", " ")


def at_reference(summary: Summary) -> str:
    """Such as ' at 25 °C'. Empty for a fit without shifts."""
    if not summary.shifts:
        return ""
    return f" at {temperature(summary, summary.settings['reference_temperature'])}"


def temperature(summary: Summary, value: float) -> str:
    return f"{value:.5g} {summary.data_units.get('temperature', '')}".rstrip()


def temperature_range(summary: Summary) -> str:
    assert summary.shifts
    coldest, hottest = summary.shifts[0].temperature, summary.shifts[-1].temperature
    return f"{coldest:.5g} to {temperature(summary, hottest)}"
