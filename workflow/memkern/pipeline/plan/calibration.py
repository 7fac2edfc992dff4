"""The jobs of the `calibration` target: batches of problems and trials, tables and a figure."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from memkern.equations.registry import EQUATIONS, module_of
from memkern.errors import InputError
from memkern.kernels.registry import FAMILIES, family_module
from memkern.pipeline import layout
from memkern.pipeline.plan.jobs import Job, Plan
from memkern.pipeline.plan.schema import defaults

_PAPER = ("paper-volterra", "paper-rod", "paper-allen-cahn")
_TABLES = {"calibration": "calibration_table", "calibration_problems": "calibration_problems"}
_FORMULA_TABLES = ("calibration_formulas", "calibration_formula_trials")
# By their key in the config: how the names of their two stages begin.
_GROUPS = {"materials": "calibration_material", "dynamics": "calibration_dynamics"}
_OWN_EQUATIONS = ("memkern.calibration.ring", "memkern.examples.equations.delay")


def add_calibration(plan: Plan, config: Mapping[str, Any]) -> None:
    """Nothing is added where the config has given one of its names to something else."""
    tables = {layout.TABLE.format(root=layout.FULL, table=name): name for name in _TABLES}
    if "calibration" in config["experiments"] or tables.keys() & plan.jobs.keys():
        return
    wanted = defaults()["calibration"] | config["calibration"]
    first = wanted["first_seed"]
    batches: dict[str, dict[str, Any]] = {}
    for batch in _batches(first, wanted["problems"], wanted["problems_per_job"]):
        batches[f"seeds{batch[0]}-{batch[-1]}"] = {"seeds": batch}
    for name in _PAPER if wanted["paper"] else ():
        batches[f"{name}_seed{first}"] = {"paper": name, "seeds": [first]}
    # A fit loads its equation and its family by name.
    code = [*map(module_of, [*EQUATIONS, "FILE.py:NAME"]), *map(family_module, FAMILIES)]
    code = list(dict.fromkeys([*code, *_OWN_EQUATIONS]))
    scores = []
    for name, settings in batches.items():
        artifact = layout.CALIBRATION_SCORES.format(root=layout.FULL, batch=name)
        scores.append(plan.add(Job("calibration_fits", artifact, settings, modules=code)))
    summary, problems = tables
    for table, inputs in ((problems, scores), (summary, [problems])):
        texts = layout.siblings(table, *layout.TABLE_FORMATS)
        plan.ask("calibration", plan.add(Job(_TABLES[tables[table]], table, {}, inputs, texts)))
    figure = layout.CALIBRATION_FIGURE.format(root=layout.FULL)
    pictures = layout.pictures(layout.FULL, "calibration")
    plan.ask("calibration", plan.add(Job("calibration_figure", figure, {}, [problems], pictures)))
    for group in _GROUPS:
        _add_group(plan, group, wanted, code)
    _add_formula_trials(plan, wanted, code, config.get("pysr", {}).get("python"))


def _batches(first: int, count: int, size: int) -> Iterator[list[int]]:
    """They begin at fixed seeds, so that adding seeds reruns at most one of them."""
    for _, seeds in groupby(range(first, first + count), lambda seed: seed // size):
        yield list(seeds)


def _add_group(plan: Plan, group: str, wanted: Mapping[str, Any], code: list[str]) -> None:
    table = layout.TABLE.format(root=layout.FULL, table=f"calibration_{group}")
    if not wanted[group]:
        return
    if table in plan.jobs:
        plan.notices.append(
            f"The calibration's {group} are left out: a sweep is named calibration_{group}, as "
            "their table is. Rename the sweep."
        )
        return
    scores = []
    for seeds in _batches(wanted["first_seed"], wanted[group], wanted["problems_per_job"]):
        name = f"{group}_seeds{seeds[0]}-{seeds[-1]}"
        artifact = layout.CALIBRATION_SCORES.format(root=layout.FULL, batch=name)
        job = Job(f"{_GROUPS[group]}_fits", artifact, {"seeds": seeds}, modules=code)
        scores.append(plan.add(job))
    texts = layout.siblings(table, *layout.TABLE_FORMATS)
    plan.ask("calibration", plan.add(Job(f"{_GROUPS[group]}_table", table, {}, scores, texts)))


def _add_formula_trials(
    plan: Plan, wanted: Mapping[str, Any], code: list[str], python: str | None
) -> None:
    counts = defaults()["calibration"]["formulas"] | wanted["formulas"]
    summary, trials = (
        layout.TABLE.format(root=layout.FULL, table=name) for name in _FORMULA_TABLES
    )
    if not any(counts.values()):
        return
    if {summary, trials} & plan.jobs.keys():
        plan.notices.append(
            f"The calibration's formula trials are left out: a sweep is named "
            f"{' or '.join(_FORMULA_TABLES)}, as their tables are. Rename the sweep."
        )
        return
    scores = []
    for group, count in counts.items():
        pysr = group == "pysr"
        settings = {"group": group} | ({"pysr_python": python} if pysr else {})
        modules = [*code, "memkern.formulas.pysr.pysr_worker"] if pysr else code
        files = layout.PYSR_FILES if pysr and not python else ()
        for seeds in _batches(
            wanted["first_seed"], count, 1 if pysr else wanted["problems_per_job"]
        ):
            name = f"formulas_{group}_seeds{seeds[0]}-{seeds[-1]}"
            artifact = layout.CALIBRATION_SCORES.format(root=layout.FULL, batch=name)
            batch = settings | {"seeds": seeds}
            job = Job("calibration_formula_fits", artifact, batch, modules=modules, files=files)
            scores.append(plan.add(job))
    for stage, table, inputs in (
        ("calibration_formula_trials", trials, scores),
        ("calibration_formula_table", summary, [trials]),
    ):
        texts = layout.siblings(table, *layout.TABLE_FORMATS)
        plan.ask("calibration", plan.add(Job(stage, table, {}, inputs, texts)))


def calibration_files(plan: Plan) -> list[str]:
    if "calibration" not in plan.targets:
        raise InputError(
            f"config: a sweep is named {' or '.join(_TABLES)}, as this target's tables are. "
            "Rename the sweep."
        )
    return plan.files("calibration")
