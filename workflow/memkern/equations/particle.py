"""The settings that the equations of a Langevin particle share."""

from memkern.equations import table
from memkern.equations.equation import Settings, number
from memkern.errors import InputError

# A harmonic trap adds its spring constant to the kernel at every lag, so the two are one setting.
TRAP = {"spring": table.BY_EVIDENCE, "plateau": table.BY_EVIDENCE}


def trap_is_open(settings: Settings) -> bool:
    """Whether the data are to decide if there is a trap."""
    given = {
        key: None if settings[key] is None else table.number_or_fitted(settings, key)
        for key in TRAP
        if settings[key] != table.BY_EVIDENCE
    }
    if len(set(given.values())) > 1:
        raise InputError("The spring of a trap is the kernel's plateau. Set only one of the two.")
    return not given


def with_spring_as_plateau(settings: Settings) -> Settings:
    """Where the evidence is to decide, the first fit has none."""
    if settings.get("plateau") != table.BY_EVIDENCE or "spring" not in settings:
        return settings
    if settings["spring"] == table.BY_EVIDENCE:
        return {**settings, "plateau": "zero"}
    if (table.number_or_fitted(settings, "spring") or 0) < 0:
        raise InputError(f"A trap's spring cannot be negative, as {settings['spring']} is.")
    return {**settings, "plateau": settings["spring"]}


def dimensions(settings: Settings) -> int:
    """How many components the data sum."""
    if settings["dimensions"] is None:
        return 1
    if not (count := number(settings, "dimensions", positive=True)).is_integer():
        raise InputError(
            f"dimensions counts the components that the data sum, so it cannot be {count:g}. Use "
            "1, 2 or 3."
        )
    return int(count)
