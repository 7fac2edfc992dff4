"""The gallery's entries in a config. Planning imports this, so it imports nothing heavy."""

from pathlib import Path
from typing import Any

import yaml

from memkern.examples.catalogue import EQUATIONS
from memkern.io.home import HOME
from memkern.io.user_code import own_file

LIMITS = ("limit", "worst_limit", "seconds_limit")  # the keys that judge a fit and do not alter it


def shipped_gallery() -> dict[str, Any]:
    """Of the config that comes with memkern."""
    return yaml.safe_load((HOME / "config.yaml").read_bytes())["gallery"]


def equation_file(equation: str) -> Path | None:
    """Of an own equation. The package's example stands in for an absent `equations/NAME.py`."""
    path = own_file(equation)
    if path and path.parent == Path("equations") and not path.exists():
        return example if (example := EQUATIONS / path.name).exists() else path
    return path
