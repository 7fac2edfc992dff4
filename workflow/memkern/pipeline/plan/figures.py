"""The jobs that show results: convergence studies, each experiment's figures, and the report."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from memkern.pipeline import layout
from memkern.pipeline.fingerprint import stored_fingerprint
from memkern.pipeline.named import convergence_module
from memkern.pipeline.plan.experiments import Experiment
from memkern.pipeline.plan.jobs import Job, Plan
from memkern.pipeline.plan.published import is_published

Sampling = tuple[int, int]  # snapshots, and points on each axis
Figures = dict[str, tuple[str, dict[str, Any]]]  # the end of a name -> a drawing and its options

HEADLINE_FIGURES = ("kernels", "kernel_errors", "normalisations")


def add_figures(plan: Plan, experiment: Experiment) -> str:
    """One job draws them all, since starting Matplotlib costs more than a figure."""
    entry, inputs = experiment.entry, [experiment.reference]
    if not is_published(entry):
        figures = _general(entry)
    else:
        figures = _in_space(entry) if entry["equation"] == "allen-cahn" else _in_time(entry)
        figures["convergence"] = "convergence", {}
        settings = experiment.settings("equation", "problem", "kernel")
        path, modules = experiment.path(layout.CONVERGENCE), [convergence_module(entry["equation"])]
        inputs.append(plan.add(Job("convergence", path, settings, modules=modules)))
    runs = [plan.jobs[run] for sweep in experiment.runs.values() for run in sweep]
    inputs += [run.artifact for run in runs]
    if "kernels" in figures:
        inputs += dict.fromkeys(
            run.inputs[0]
            for run in runs
            if run.settings["seed"] == entry["seeds"][0] or not run.settings["noise"]
        )
        inputs += [experiment.formulas] if experiment.formulas else []
    inputs += dict.fromkeys(path for sweep in experiment.runs for path in experiment.sampled(sweep))
    named = [[f"{experiment.name}_{ending}", *figure] for ending, figure in figures.items()]
    files = [
        layout.FIGURE.format(root=experiment.root, figure=name, format=kind)
        for name, *_ in named
        for kind in ("png", "pdf")
    ]
    artifact = experiment.path(layout.FIGURES)
    return plan.add(Job("figures", artifact, {"figures": named}, inputs, files))


def _shown_sweeps(entry: Mapping[str, Any]) -> list[str]:
    tabled = [name for name, sweep in entry["sweeps"].items() if sweep.get("table", True)]
    return tabled or list(entry["sweeps"])


def _general(entry: Mapping[str, Any]) -> Figures:
    options = {"sweeps": _shown_sweeps(entry)}
    return {name: (f"any_{name}", options) for name in ("kernels", "errors", "solutions", "losses")}


def _in_time(entry: Mapping[str, Any]) -> Figures:
    drawings = {"kernels": "kernels", "solutions": "displacements", "losses": "losses"}
    if entry["equation"] == "volterra":
        drawings = {"noise": "noise", **drawings, "solutions": "trajectories"}
    options = {"sweeps": _shown_sweeps(entry)}
    return {ending: (drawing, options) for ending, drawing in drawings.items()}


def _in_space(entry: Mapping[str, Any]) -> Figures:
    shown = _shown_sweeps(entry)
    samplings = list(_exponents(entry, shown))
    first, last = ({"sweeps": shown, "sampling": samplings[end]} for end in (0, -1))
    figures: Figures = {"kernel_errors": ("kernel_errors", first)}
    for snapshots, points in samplings:
        ending = f"slices_{snapshots}" + f"x{points}" * (points != entry["points"])
        figures[ending] = "slices", {"sweeps": shown, "sampling": (snapshots, points)}

    exponents = _exponents(entry, entry["sweeps"])
    compared = max(exponents, key=lambda sampling: len(exponents[sampling]))
    dense = max(exponents, key=lambda sampling: sampling[::-1])
    panels = {
        "compared": compared if len(exponents[compared]) > 1 else (),
        "dense": dense if dense[1] > entry["points"] else (),
    }
    if any(panels.values()):
        figures["normalisations"] = "normalisations", {"sweeps": list(entry["sweeps"]), **panels}
    return figures | {"solutions": ("final_fields", first), "losses": ("losses", last)}


def _exponents(entry: Mapping[str, Any], sweeps: Collection[str]) -> dict[Sampling, set[Any]]:
    """The samplings of these sweeps, each with the MC-KAN exponents that are trained on it."""
    found: dict[Sampling, set[Any]] = {}
    for name in sweeps:
        sweep = {**entry, **entry["sweeps"][name]}
        networks = sweep["networks"].get("mc-kan", {}).values()
        for snapshots in sweep["snapshots"]:
            exponents = found.setdefault((snapshots, sweep["points"]), set())
            exponents.update(network.get("exponent", 1) for network in networks)
    return found


def add_report(plan: Plan, experiments: Sequence[Experiment], coming: Collection[str]) -> str:
    """The page takes the `beyond` tables that are current, or among the artifacts `coming`."""
    root = experiments[0].root
    beyond = [
        path
        for path, job in plan.jobs.items()
        if job.stage == "beyond_table"
        and path == layout.TABLE.format(root=root, table=job.settings["table"])
        and (path in coming or stored_fingerprint(path) == plan.fingerprint(path))
    ]
    inputs = [*{layout.COMPARISON.format(root=root)} & plan.jobs.keys(), *beyond]
    described = []
    for experiment in experiments:
        figures = experiment.path(layout.FIGURES)
        studies = experiment.path(layout.CONVERGENCE) if is_published(experiment.entry) else None
        inputs += filter(None, [figures, studies, *experiment.tables])
        timed = {
            "simulation": experiment.reference,
            "pilot": experiment.pilot,
            "PySR": experiment.formulas,
            "convergence": studies,
        }
        described.append(
            experiment.settings("equation", "problem", "kernel", "seeds")
            | {"name": experiment.name, "figures": figures, "convergence": studies}
            | {
                "tables": experiment.tables,
                "timed": {key: path for key, path in timed.items() if path},
            }
        )
    settings = {key: experiments[0].config[key] for key in ("protocol", "precision")}
    settings |= {"quick": root == layout.QUICK, "experiments": described, "beyond": beyond}
    outputs = layout.report_files(root)
    return plan.add(Job("report", layout.REPORT.format(root=root), settings, inputs, outputs))


def files_for_docs(plan: Plan) -> list[str]:
    """The report's tables and verdict, and the headline figures."""
    if (report := plan.jobs.get(layout.REPORT.format(root=layout.FULL))) is None:
        return []
    files = [path for path in report.outputs if path.endswith(".md")]
    for job in (plan.jobs[path] for path in report.inputs):
        if job.stage == "figures":
            files += [
                layout.FIGURE.format(root=layout.FULL, figure=name, format="png")
                for name, drawing, _ in job.settings["figures"]
                if drawing in HEADLINE_FIGURES
            ]
        else:
            suffix = ".csv" if job.stage == "comparison" else ".md"
            files += [path for path in job.outputs if path.endswith(suffix)]
    return files
