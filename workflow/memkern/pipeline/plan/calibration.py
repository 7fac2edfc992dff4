"""The jobs of the `calibration` target: batches of random problems, two tables and a figure."""

from collections.abc import Mapping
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
_OWN_EQUATIONS = ("memkern.calibration.ring", "memkern.examples.equations.delay")


def add_calibration(plan: Plan, config: Mapping[str, Any]) -> None:
    """Nothing is added where the config has given one of its names to something else."""
    tables = {layout.TABLE.format(root=layout.FULL, table=name): name for name in _TABLES}
    if "calibration" in config["experiments"] or tables.keys() & plan.jobs.keys():
        return
    wanted = defaults()["calibration"] | config["calibration"]
    first = wanted["first_seed"]
    batches: dict[str, dict[str, Any]] = {}
    seeds = range(first, first + wanted["problems"])
    # Batches begin at fixed seeds, so that adding problems reruns at most one of them.
    for _, group in groupby(seeds, lambda seed: seed // wanted["problems_per_job"]):
        batch = list(group)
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


def calibration_files(plan: Plan) -> list[str]:
    if "calibration" not in plan.targets:
        raise InputError(
            f"config: a sweep is named {' or '.join(_TABLES)}, as this target's tables are. "
            "Rename the sweep."
        )
    return plan.files("calibration")
