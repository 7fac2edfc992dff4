"""The whole workflow as jobs and targets. No stage imports this, so editing it reruns nothing."""

from collections.abc import Collection, Mapping
from typing import Any

from memkern.pipeline import layout
from memkern.pipeline.plan.beyond import add_beyond
from memkern.pipeline.plan.calibration import add_calibration
from memkern.pipeline.plan.experiments import Experiment
from memkern.pipeline.plan.figures import add_figures, add_report
from memkern.pipeline.plan.gallery import add_gallery
from memkern.pipeline.plan.general import GeneralExperiment
from memkern.pipeline.plan.jobs import Job, Plan
from memkern.pipeline.plan.published import PublishedExperiment, is_published
from memkern.pipeline.plan.studies import add_studies

PUBLISHED = layout.PACKAGE / "paper" / "published.csv"


def make_plan(config: Mapping[str, Any], requested: Collection[str] = ()) -> Plan:
    """If `beyond` is among the `requested` targets, the report waits for it.

    The jobs of `calibration` and `gallery` belong to no experiment or study, and are planned only
    on request.
    """
    plan = Plan()
    full = _suite(plan, config, layout.FULL, "experiments", "all")
    quick = _suite(plan, config, layout.QUICK, "quick", "quick")
    _show(plan, full, "all", plan.targets.get("beyond", []) if "beyond" in requested else [])
    _show(plan, quick, "quick", plan.targets.get("quick", []))
    plan.ask("tables", *(table for experiment in full for table in experiment.tables))
    plan.ask("tables", *{layout.COMPARISON.format(root=layout.FULL)} & plan.jobs.keys())
    for experiment in full:
        plan.ask(f"experiment:{experiment.name}", *experiment.results)
        plan.ask(f"experiment:{experiment.name}", experiment.path(layout.FIGURES))
    plan.ask("studies", *add_studies(plan, config))
    if "calibration" in requested:
        add_calibration(plan, config)
    if "gallery" in requested:
        add_gallery(plan, config)
    return plan


def _show(plan: Plan, experiments: list[Experiment], target: str, coming: Collection[str]) -> None:
    figures = [add_figures(plan, experiment) for experiment in experiments]
    if figures:
        plan.ask(target, *figures, add_report(plan, experiments, coming))


def _suite(
    plan: Plan, config: Mapping[str, Any], root: str, section: str, target: str
) -> list[Experiment]:
    """The experiments of one section of the config, and what sums them up."""
    experiments: list[Experiment] = [
        (PublishedExperiment if is_published(entry) else GeneralExperiment)(
            plan, config, root, name, entry
        )
        for name, entry in config[section].items()
    ]
    plan.ask(target, *(result for experiment in experiments for result in experiment.results))
    for experiment in experiments:
        if isinstance(experiment, PublishedExperiment):
            add_beyond(plan, config, experiment, "beyond" if root == layout.FULL else target)
    if tables := [table for experiment in experiments for table in experiment.tables]:
        artifact = layout.COMPARISON.format(root=root)
        csv = layout.siblings(artifact, ".csv")
        settings = {"protocol": config["protocol"]}
        comparison = Job("comparison", artifact, settings, tables, csv, files=[str(PUBLISHED)])
        plan.ask(target, plan.add(comparison))
    return experiments
