"""What a simulation must know of an equation beyond `Equation`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from memkern.equations.own.definition import load_definition
from memkern.io.user_code import own_file

STATES = ("initial", "initial_velocity")


@dataclass(frozen=True)
class Traits:
    """The defaults are those of every built-in equation of tables."""

    lags: tuple[str, ...] = ("t",)
    states: tuple[str, ...] = ()  # that start a field
    stated: tuple[str, ...] = ()  # those of them that the class gives
    values: Mapping[str, float] = field(default_factory=dict)  # of the class's settings
    fitted: tuple[str, ...] = ()  # the settings that the class wants fitted


_FIELDS = {"rod": Traits(states=STATES[1:]), "allen-cahn": Traits(("x", "y"), STATES[:1])}


def traits_of(equation: str) -> Traits:
    if (path := own_file(equation)) is None:
        return _FIELDS.get(equation, Traits())
    own = load_definition(path, equation.rpartition(":")[2])
    stated = tuple(name for name in STATES if name in {*own.methods, *own.settings})
    return Traits(own.lags, STATES[: own.order], stated, own.settings, own.fitted)
