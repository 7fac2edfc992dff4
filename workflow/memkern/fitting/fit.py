"""Users' data in, a whole fit out: what `memkern fit`, `memkern.fit` and studies all call."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import asdict
from hashlib import sha256
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations.equation import Equation, Request
from memkern.equations.registry import find_equation
from memkern.errors import Notice, Status
from memkern.fitting import arrays as fit_result
from memkern.fitting.diagnosis import diagnose
from memkern.fitting.fitted_files import note_files, readable_inputs
from memkern.fitting.formula import add_formula
from memkern.fitting.holdout import check_holdout, folds
from memkern.fitting.reading import DataFile, Source, mixed_moduli, read_experiment, sources_of
from memkern.fitting.search import find_kernel, plateau_of
from memkern.fitting.setbacks import Setbacks
from memkern.fitting.stored import Fit
from memkern.inference.posterior import Posterior
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.io.memory import reuse_freed_memory
from memkern.io.user_code import own_file
from memkern.kernels.family import Choice, Progress
from memkern.kernels.registry import check_options, find_family

SUMMARY_FORMAT = 1


class Interrupted(KeyboardInterrupt):
    """Ctrl-C once the kernel was found. `fit` holds it, without what was still to come."""

    def __init__(self, fit: Fit) -> None:
        super().__init__("the kernel was found, and is this exception's `fit`")
        self.fit = fit


def fit_data(
    data: Any,
    equation: str,
    kernel: str | None = None,
    *,
    terms: int | None = None,
    kernel_options: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    columns: Mapping[str, Any] | None = None,
    window: Any = None,
    scale: Mapping[str, Any] | None = None,
    offset: Mapping[str, Any] | None = None,
    weights: str | None = None,
    seed: int = 0,
    formula: bool = True,
    pysr: bool = False,
    holdout: float | str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Find the kernel of `equation` from `data`: a path, a DataFrame or an xarray object.

    Several of them, in a list, share one kernel. An entry may be a dict with `path` or `data`,
    and its own `settings`, `columns`, `window`, `scale` and `offset`. The other arguments are the
    options of `memkern fit`; `progress` is called with the name of each stage.
    """
    report = progress or (lambda stage: None)
    reuse_freed_memory()
    found = find_equation(str(equation))
    common = {"settings": settings, "columns": columns, "scale": scale, "offset": offset}
    sources, units = sources_of(data, window=window, **common), dict[str, str]()
    inputs = [source.settings.get("input") for source in sources]
    names = readable_inputs([source.data for source in sources], inputs, str(equation))
    report("reading")
    experiments = [read_experiment(source, found, units) for source in sources]
    family = str(kernel or found.kernel)
    files = note_files([*names, *filter(None, [own_file(family)])])
    plateau, insisted = plateau_of([each.settings for each in experiments])
    terms, seed, shape = fit_result.plain([terms, seed, dict(kernel_options or {})])
    options = shape | ({} if terms is None else {"terms": terms})
    check_options(family, options)
    choice = Choice(find_family(family), seed, options, insisted, report)
    measurements = [found.measure(e.data, Request(e.settings, e.window)) for e in experiments]
    problem = Problem.of(measurements, weights, plateau)
    if holdout is not None:
        folds(problem, holdout)  # a bad value is refused before the work
    if pysr and formula and len(problem.axes) == 1:
        from memkern.formulas.pysr.candidates import own_python

        own_python()  # and so is a Python for PySR that is not there

    report("fitting")
    fitted = find_kernel(problem, choice)
    succeeded = fitted.status != Status.FAILED
    setbacks, assessed = Setbacks(), None
    if succeeded:
        with setbacks.surviving("band_failed"):
            report("error band")
            posterior = Posterior(fitted, choice.family.weight_sd(problem))
            assessed = _assess(fitted, choice, family, experiments, posterior)
    result, summary, notices = assessed or _assess(fitted, choice, family, experiments, None)
    if not choice.family.has_plateau and any("plateau" in source.settings for source in sources):
        message = f"{family} has no separate plateau, so that setting only guided its start."
        notices.append(Notice("plateau_ignored", message))
    result["held_out"] = xr.zeros_like(result["quantity"])
    if pysr and (len(problem.axes) > 1 or not formula):
        why = "it searches kernels of one lag only" if formula else "no formula was asked for"
        notices.append(Notice("pysr_ignored", f"PySR was not run: {why}."))
        pysr = False
    for with_pysr in [True, False] if pysr else [False]:
        if formula and succeeded and not (summary["formula_details"] or setbacks.interrupted):
            with setbacks.surviving("pysr_failed" if with_pysr else "formula_failed"):
                report("searching for a formula" + " with PySR, which takes minutes" * with_pysr)
                described, remarks = add_formula(fitted, choice, result, with_pysr)
                summary |= described
                notices += remarks
    if holdout is not None and succeeded and not setbacks.interrupted:
        with setbacks.surviving("holdout_failed"):
            checked = check_holdout(fitted, choice, holdout)
            result["held_out"].values[:], summary["holdout"] = checked.held_out, checked.summary
            notices += checked.notices
    notices += setbacks.notices
    options = {"kernel": family, "terms": terms, "weights": weights, "holdout": holdout}
    summary |= _provenance(found, str(equation), experiments[0], units) | {
        "warnings": [asdict(notice) for notice in dict.fromkeys(notices)],
        "command": _command(sources, str(equation), options | {"seed": seed or None}, pysr),
        "seed": seed,
        "files": files,
    }
    result.attrs["summary"] = json.dumps(fit_result.plain(summary))
    result.attrs["kernel_recipe"] = json.dumps(choice.family.recipe(fitted))
    if found.source is not None:
        result.attrs["equation_source"] = found.source
    if setbacks.interrupted:
        raise Interrupted(Fit(result, found))
    return Fit(result, found)


def _assess(
    solution: Solution,
    choice: Choice,
    family: str,
    experiments: list[DataFile],
    uncertainty: Posterior | None,
) -> tuple[xr.Dataset, dict[str, Any], list[Notice]]:
    target = solution.problem
    curves = fit_result.kernel_arrays(solution, uncertainty, choice.family.positive)
    observations, quantities = fit_result.observation_arrays(solution)
    residual = fit_result.relative_residual(observations)
    estimates = fit_result.estimates(solution, uncertainty, curves)
    held = target.measurements[0].held.get("instantaneous", 0.0)
    first = target.measurements[0]
    summary = {
        "format": SUMMARY_FORMAT,
        "status": solution.status,
        "formula": None,
        "relative_residual": residual,
        "units": {
            "lag": target.axes[0].unit,
            "kernel": first.kernel_unit,
            "value": first.observed.units.get("value", ""),
        },
        "warnings": [],
        "kernel": family,
        "terms": curves.sizes.get("term"),
        "plateau": float(solution.kernel.plateau),
        "instantaneous": estimates["extras"].get("instantaneous", {"value": held})["value"],
        **estimates,
        "lag_range": {
            axis.name: [float(curves[name][0]), float(curves[name][-1])]
            for axis, name in zip(target.axes, curves["kernel"].dims, strict=True)
        },
        "formula_details": None,
        "holdout": None,
        "weights": first.noise.scheme,
        "steps": solution.steps,
        "solver": {"refinement": target.refinement, "error": solution.solver_error},
        "quantities": quantities,
        "coordinates": list(first.observed.coordinates),
        "data": [
            each.account
            | {
                "name": each.name,
                "rows": len(problem.observed.values) // max(len(quantities), 1)
                if "frequency" in observations
                else len(problem.observed.values),
                "window": each.window,
                "relative_residual": fit_result.relative_residual(observations, index),
            }
            for index, (each, problem) in enumerate(
                zip(experiments, target.measurements, strict=True)
            )
        ],
        "notes": [note for each in experiments for note in each.notes],
    }
    if uncertainty:
        summary["rows_per_independent_row"] = uncertainty.noise.inflation
        if first.noise.scheme in ("poisson", "sd"):
            name = "deviance_per_dof" if first.noise.scheme == "poisson" else "chi_squared_per_dof"
            freedom = max(observations.sizes["observation"] - uncertainty.noise.parameters, 1)
            summary[name] = float(np.sum(observations["residual"].values ** 2)) / freedom
    notices = [notice for each in experiments for notice in each.notices]
    notices += mixed_moduli(experiments)
    notices += [notice for problem in target.measurements for notice in problem.notices]
    notices += diagnose(solution, choice.family, residual, curves["determined"].values)
    return curves.merge(observations), summary, notices


def _provenance(
    equation: Equation, name: str, first: DataFile, units: dict[str, str]
) -> dict[str, Any]:
    source = equation.source
    return {
        "equation": name,
        "statement": equation.statement,
        "equation_sha256": source and sha256(source.encode()).hexdigest(),
        "settings": first.settings,
        "data_units": units,
    }


def _command(sources: list[Source], equation: str, options: dict[str, Any], pysr: bool) -> str:
    """The command that repeats the fit, or the Python call where no command can."""
    keys = {"settings": "--set", "columns": "--column", "scale": "--scale", "offset": "--offset"}
    options = {key: value for key, value in options.items() if value is not None}
    entries = [
        {key: getattr(source, key) for key in (*keys, "window") if getattr(source, key)}
        for source in sources
    ]
    described = fit_result.plain(entries)
    if not all(
        source.path and entry == described[0]
        for source, entry in zip(sources, described, strict=True)
    ):
        listed = [
            {"path": str(source.path) if source.path else ...} | entry
            for source, entry in zip(sources, described, strict=True)
        ]
        keywords = "".join(f", {key}={value!r}" for key, value in options.items())
        call = f"memkern.fit({listed!r}, equation={equation!r}{keywords}{', pysr=True' * pysr})"
        return call.replace("'path': Ellipsis", "'data': ...")
    words = ["memkern", "fit", *(str(source.path) for source in sources), "--equation", equation]
    for key, flag in keys.items():
        for name, value in described[0].get(key, {}).items():
            words += [flag, f"{name}={value}"]
    if window := described[0].get("window"):
        ends = [window] if isinstance(window, str) else ["" if x is None else x for x in window]
        words.append("--window=" + ":".join(map(str, ends)))
    for key, value in options.items():
        words += [f"--{key}", str(value)]
    return shlex.join([*words, *["--pysr"] * pysr, "--out", "refit"])
