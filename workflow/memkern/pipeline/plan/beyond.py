"""The jobs of the `beyond` target: formulas judged on the observations, and their tables."""

from collections.abc import Mapping
from typing import Any

from memkern.errors import InputError
from memkern.pipeline import layout
from memkern.pipeline.plan.jobs import Job, Plan
from memkern.pipeline.plan.published import PublishedExperiment

VERDICTS = "{root}/beyond/{protocol}/{table}/{sample}.nc"


def add_beyond(
    plan: Plan, config: Mapping[str, Any], experiment: PublishedExperiment, target: str
) -> None:
    """Add the entries of `beyond` that choose runs of this experiment."""
    for name, entry in config.get("beyond", {}).items():
        cells: dict[str, list[Job]] = {}
        for artifact in experiment.runs.get(entry["sweep"], []):
            run = plan.jobs[artifact]
            if _chosen(run.settings, entry, experiment.root):
                sample = "{variant}_snapshots{snapshots}_noise{noise}".format(**run.settings)
                cells.setdefault(sample, []).append(run)
        if not cells:
            continue
        table = _table(name, experiment.root)
        if table in plan.jobs:
            raise InputError(f"config: beyond.{name}: another table has its name. Rename one.")
        verdicts = [
            plan.add(_verdicts(experiment, experiment.path(VERDICTS, table=name, sample=key), runs))
            for key, runs in cells.items()
        ]
        settings = {"table": f"beyond_{name}", "protocol": experiment.protocol}
        texts = layout.siblings(table, *layout.TABLE_FORMATS)
        inputs = [experiment.reference, *verdicts]
        plan.ask(target, plan.add(Job("beyond_table", table, settings, inputs, texts)))


def beyond_files(plan: Plan, config: Mapping[str, Any]) -> list[str]:
    """An entry without runs is refused only here, so that it blocks no other target."""
    for name in config.get("beyond", {}):
        if _table(name, layout.FULL) not in plan.jobs:
            raise InputError(
                f"config: beyond.{name} matches no run of the experiments on a published scheme. "
                "Check its sweep, method, variant, noise and snapshots, or remove it."
            )
    return plan.files("beyond")


def _table(name: str, root: str) -> str:
    return layout.TABLE.format(root=root, table=f"beyond_{name}")


def _chosen(run: Mapping[str, Any], entry: Mapping[str, Any], root: str) -> bool:
    """`quick` has its own few runs, so only the method is matched there."""
    if run["method"] != entry["method"]:
        return False
    return root == layout.QUICK or (
        run["variant"] == entry["variant"]
        and all(run[key] in entry.get(key, [run[key]]) for key in ("noise", "snapshots"))
    )


def _verdicts(experiment: PublishedExperiment, artifact: str, runs: list[Job]) -> Job:
    planar = experiment.entry["equation"] == "allen-cahn"
    shared = experiment.add_pilot() if planar else experiment.formulas
    inputs = [path for run in runs for path in (run.artifact, run.inputs[0])]
    inputs += [shared] if shared else []
    return Job("beyond", artifact, {"runs": len(runs)}, inputs, modules=runs[0].modules)
