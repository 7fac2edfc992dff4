"""Build and compile PySR's environment, and note in a marker file its Python or why it has none."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from memkern.errors import MemkernError
from memkern.formulas.pysr.environment import build_environment
from memkern.formulas.pysr.native import compiled_julia
from memkern.io.atomic import write_text

FAILED = "failed: "


def noted_failure(marker: str | Path) -> str | None:
    with suppress(OSError):
        if (note := Path(marker).read_text(encoding="utf-8")).startswith(FAILED):
            return note.removeprefix(FAILED)
    return None


def built_python(machine: Mapping[str, Any]) -> Path:
    """A build that has failed in this run is not tried again by each job."""
    if failure := noted_failure(machine.get("pysr_marker", "")):
        raise MemkernError(failure)
    return build_environment()


def main(marker: Path) -> None:
    """Most of the workflow needs no PySR, so a failure here does not end it."""
    try:
        python = build_environment()
    except MemkernError as error:
        print(
            "memkern: warning: PySR is missing, so the formulas are left out of the tables, the "
            f"figures and the report. The next run tries again. {' '.join(str(error).split())}"
        )
        write_text(marker, f"{FAILED}{error}")
    else:
        compiled_julia(python)
        write_text(marker, f"{python}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
