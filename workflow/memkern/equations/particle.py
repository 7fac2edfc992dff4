"""The settings that the equations of a Langevin particle share."""

from memkern.equations.equation import Settings, number
from memkern.errors import InputError
from memkern.solvers.displacement import THERMAL


def check(settings: Settings) -> None:
    if settings[THERMAL] is not None:
        number(settings, THERMAL, positive=True)
    dimensions(settings)


def dimensions(settings: Settings) -> int | None:
    """How many components the data sum, if the user said so."""
    if settings["dimensions"] is None:
        return None
    if not (count := number(settings, "dimensions", positive=True)).is_integer():
        raise InputError(
            f"dimensions counts the components that the data sum, so it cannot be {count:g}. Use "
            "1, 2 or 3."
        )
    return int(count)
