"""The jobs of the users' own studies: one fit for each kernel and seed, and a summary."""

import json
import os
from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import Any

from memkern.equations.registry import find_equation, module_of
from memkern.errors import InputError
from memkern.fitting.fitted_files import setting_files
from memkern.io.paths import AbsentError, readable_file, shown
from memkern.io.user_code import own_file
from memkern.kernels.registry import AUTO, FAMILIES, family_module
from memkern.pipeline import layout
from memkern.pipeline.plan.families import check_family, family_files, folder_of
from memkern.pipeline.plan.jobs import Job, Plan


def add_studies(plan: Plan, config: Mapping[str, Any]) -> list[str]:
    artifacts = []
    for name, study in config.get("studies", {}).items():
        try:
            artifacts += _add_study(plan, name, study, config.get("pysr", {}).get("python"))
        except InputError as error:
            raise InputError(f"config: studies.{name}: {error}") from error
    return artifacts


def _add_study(plan: Plan, name: str, study: Mapping[str, Any], python: str | None) -> list[str]:
    options = {key: study[key] for key in study.keys() - {"kernels", "seeds"}}
    modules, files = [module_of(study["equation"])], _files(study)
    if study.get("pysr") or "pysr_rounds" in study:
        modules.append("memkern.formulas.pysr.pysr_worker")
        options["pysr_python"] = python
        files += [] if python else layout.PYSR_FILES
    for kernel in study.get("kernels", []):
        check_family(kernel)
    fits, folders = [], []
    for kernel, seed in product(study.get("kernels", [None]), study.get("seeds", [0])):
        label = f"{folder_of(kernel or 'default')}_seed{seed}"
        parts = {"root": layout.FULL, "study": name, "fit": label}
        settings = options | {"kernel": kernel, "seed": seed}
        # Which family is the default shows only once the equation is loaded.
        code = [*modules, *map(family_module, FAMILIES if kernel in (None, AUTO) else [kernel])]
        read = [*files, *family_files(kernel or "")]
        fit = Job("study_fit", layout.STUDY_FIT.format(**parts), settings, (), (), code, read)
        fits.append(plan.add(fit))
        saved = layout.STUDY_FOLDER.format(**parts)
        page = ["memkern.report.fit_page"]
        folders.append(
            plan.add(Job("study_folder", saved, {}, fits[-1:], layout.fit_files(saved), page))
        )
    summary = layout.STUDY_SUMMARY.format(root=layout.FULL, study=name)
    plan.add(Job("study_summary", summary, {}, fits, layout.siblings(summary, ".csv")))
    return [*folders, summary]


def check_study_data(job: Job) -> None:
    """Read a fit's data as the fit will, so that a bad file or setting stops no job half-way."""
    common = ("settings", "columns", "window")
    _read(json.dumps({key: job.settings.get(key) for key in ("equation", "data", *common)}))


@cache
def _read(description: str) -> None:
    from memkern.fitting.reading import read_data_file, sources_of  # slow to import

    study = json.loads(description)
    equation, units = find_equation(study.pop("equation")), dict[str, str]()
    for source in sources_of(**study):
        read_data_file(source, equation, units)


def _files(study: Mapping[str, Any]) -> list[str]:
    """Every file that the fit reads: the data, those that settings name, the user's equation."""
    data = study["data"] if isinstance(study["data"], list) else [study["data"]]
    entries = [entry if isinstance(entry, Mapping) else {"path": entry} for entry in data]
    names = [entry["path"] for entry in entries]
    names += [
        name for each in (study, *entries) for name in setting_files(each.get("settings", {}))
    ]
    names += [own_file(study["equation"])]
    return [_readable(name) for name in names if isinstance(name, str | os.PathLike)]


def _readable(name: str | os.PathLike[str]) -> str:
    try:
        return str(readable_file(name))
    except AbsentError as error:
        raise InputError(
            f"there is no file {shown(name)}. Paths start from the study's folder."
        ) from error
