"""The folder of a fit: whether it holds one, and whether it can take one without a loss."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from memkern.errors import InputError
from memkern.fitting.fitted_files import check_not_input
from memkern.fitting.swap import FILES, finish_swap, further_files
from memkern.io.paths import existing, is_file, readable_file, writable_folder
from memkern.result import is_result, is_summary


def result_file(name: Any) -> Path:
    """The result.nc of the fit that a user names by its folder, or by that file."""
    path = existing(name)
    return readable_file(path.absolute() / "result.nc" if path.is_dir() else name)


def holds_fit(folder: Path) -> bool:
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return _has_result(folder)
    return is_summary(summary)


def _has_result(folder: Path) -> bool:
    if not is_file(folder / "result.nc"):
        return False
    from memkern.io.artifacts import open_artifact

    try:
        with open_artifact(folder / "result.nc") as result:
            return is_result(result)
    except InputError:
        return False


def _holds_start_of_fit(folder: Path) -> bool:
    """Earlier releases moved kernel.csv in first, so a kill could leave it without its summary."""
    return any(
        holds_fit(staged) and not is_file(staged / "kernel.csv")
        for staged in folder.glob(".fit.????????.partial")
    )


def prepare_folder(name: Any, inputs: Iterable[Any] = (), further: Iterable[str] = ()) -> Path:
    """Complete any write that was killed there, and refuse a folder that would lose a file.

    `further` names the files of the new fit's kernels after the first.
    """
    folder, inputs = writable_folder(name), list(inputs)
    finish_swap(folder)
    present = [folder / file for file in FILES if os.path.lexists(folder / file)]
    earlier = further_files(folder)
    foreign = [folder / file for file in further if file not in earlier]
    foreign = [path for path in foreign if os.path.lexists(path)]
    if present and not (
        all(map(is_file, present)) and (holds_fit(folder) or _holds_start_of_fit(folder))
    ):
        foreign = present
    if foreign:
        raise InputError(
            f"{foreign[0]} is not part of an earlier fit, and would be overwritten. Move it, or "
            "give --out another folder."
        )
    for path in (*present, *(folder / file for file in earlier if is_file(folder / file))):
        check_not_input(path, inputs)
    return folder


def check_not_part_of_fit(out: Path) -> None:
    if out.name in (*FILES, *further_files(out.parent)) and holds_fit(out.parent):
        raise InputError(f"{out} is part of a fit, and would be overwritten. Give another --out.")
