"""Users' data in, a whole fit out: what `memkern fit`, `memkern.fit` and studies all call."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from typing import Any

import xarray as xr

from memkern.equations.equation import Equation, Request, Settings
from memkern.equations.registry import find_equation
from memkern.errors import Notice, Status
from memkern.fitting.assessment import Assessment, assess
from memkern.fitting.diagnosis import beaten_by_formula
from memkern.fitting.fitted_files import note_files, readable_inputs
from memkern.fitting.formula import add_formula, wishes_of
from memkern.fitting.holdout import check_holdout, folds
from memkern.fitting.latents import latent_arrays, undetermined_states
from memkern.fitting.material import Material
from memkern.fitting.material_reading import material_equation, read_files
from memkern.fitting.reading import sources_of
from memkern.fitting.repeating import repeating_command
from memkern.fitting.search import choose_family, find_kernel, plateau_of
from memkern.fitting.setbacks import Setbacks
from memkern.fitting.stored import Fit
from memkern.fitting.summary import summarise
from memkern.fitting.trajectory.findings import Trajectory, check_trajectory_options
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.io.memory import reuse_freed_memory
from memkern.kernels.family import Choice, Progress
from memkern.kernels.registry import AUTO, find_family
from memkern.kernels.stored import store_kernel
from memkern.posterior.levelled import delivered
from memkern.result import RHEOLOGICAL, FitResult, Summary, plain


class Interrupted(KeyboardInterrupt):
    """Ctrl-C once the kernel was found. `fit` holds it, without what was still to come."""

    def __init__(self, fit: Fit) -> None:
        super().__init__("the kernel was found, and is this exception's `fit`")
        self.fit = fit


def fit_data(
    data: Any,
    equation: str | None = None,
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
    pysr_rounds: int | None = None,
    laws: Any = (),
    holdout: float | str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Find the kernel of `equation` from `data`: a path, a DataFrame or an xarray object.

    Several of them, in a list, share one kernel. An entry may be a dict with `path` or `data`,
    and its own `settings`, `columns`, `window`, `scale`, `offset` and `equation`. The other
    arguments are the options of `memkern fit`; `progress` is called with the name of each stage.
    """
    report = progress or (lambda stage: None)
    reuse_freed_memory()
    common = {"settings": settings, "columns": columns, "scale": scale, "offset": offset}
    sources, units = sources_of(data, window=window, **common), dict[str, str]()
    equation = material_equation(sources, equation and str(equation))
    found = find_equation(equation)
    inputs = [source.settings for source in sources]
    names = readable_inputs([each.data for each in sources], inputs, equation, str(kernel))
    terms, seed, shape = plain([terms, seed, kernel_options or {}])  # NumPy's integers count too
    options = shape | ({} if terms is None else {"terms": terms})
    family, auto = choose_family(found, kernel, options)
    wishes = wishes_of(laws, pysr, plain(pysr_rounds), seed)
    report("reading")
    trajectory = None
    if equation == "trajectory":
        check_trajectory_options(weights, holdout)
        trajectory = Trajectory.of(sources, found, units)
    files = trajectory.files if trajectory else read_files(sources, found, units)
    noted = note_files(names)
    plateau, insisted = plateau_of([each.settings for each in files])
    material = Material.of(files, found) if equation in RHEOLOGICAL else None
    joined = material or trajectory
    measurements = (
        joined.measurements
        if joined
        else [found.measure(each.data, Request(each.settings, each.window)) for each in files]
    )
    if usual := next((each.family for each in measurements if each.family), None):
        family, auto = choose_family(replace(found, kernel=usual), kernel, options)
    choice = Choice(find_family(family), seed, options, insisted, report, auto)
    problem = Problem.of(measurements, weights, plateau)
    if holdout is not None:
        folds(problem, holdout)  # a bad value is refused before the work
    remarks = []
    for law in wishes.offered:
        law.check([axis.name for axis in problem.axes])
    if wishes.rounds and not formula:
        remarks.append(Notice("pysr_ignored", "PySR was not run: no formula was asked for."))
    if wishes.offered and not formula:
        remarks.append(Notice("setting_ignored", "No law was tried: no formula was asked for."))
    pysr = bool(wishes.rounds and formula)
    if pysr:
        from memkern.formulas.pysr.candidates import own_python

        own_python()  # a Python for PySR that is not there is refused before the work
    flags = {
        "kernel": AUTO if auto else family,
        "terms": terms,
        "weights": weights,
        "holdout": holdout,
    }
    flags |= {"seed": seed or None, "kernel_options": shape or None}
    flags |= {
        "pysr_rounds": pysr_rounds if pysr else None,
        "laws": [*map(str, wishes.offered)] or None,
    }
    kernels = (found.traits.kernel, *found.traits.other_kernels)
    provenance = {
        "equation": equation,
        "statement": found.statement,
        "kernels": None if kernels == ("K",) else kernels,
        "equation_sha256": found.source and sha256(found.source.encode()).hexdigest(),
        "data_units": units,
        "command": repeating_command(sources, equation, flags, pysr),
        "seed": seed,
        "files": noted,
    }

    report("fitting")
    if material:
        material, problem = material.joined(problem, report)
    if trajectory:
        trajectory, best = trajectory.fitted(problem, choice)
    else:
        best = find_kernel(problem, choice)
    solution, setbacks = best, Setbacks()

    def summarised(assessment: Assessment) -> tuple[xr.Dataset, Summary]:
        if material:
            assessment = replace(assessment, solution=material.settled(assessment.solution))
        usual, adding = summarise(assessment, family, files, provenance), material or trajectory
        return adding.reported(*usual, assessment) if adding else usual

    succeeded, assessed, latents = solution.status != Status.FAILED, None, None
    if succeeded:
        with setbacks.surviving("band_failed"):
            report("error band")
            assessment = assess(solution, choice)
            latents = latent_arrays(assessment.solution, assessment.posterior, seed)
            assessed = summarised(assessment)
            solution, choice = assessment.solution, assessment.choice
    arrays, summary = assessed or summarised(Assessment(solution, choice))
    more, recipe = latents if assessed and latents else latent_arrays(solution, None, seed)
    arrays = arrays.merge(more)
    remarks += undetermined_states(solution, more)
    if not choice.family.has_plateau and any("plateau" in source.settings for source in sources):
        message = (
            f"{summary.kernel} has no separate plateau, so that setting only guided its start."
        )
        remarks.append(Notice("plateau_ignored", message))
    for with_pysr in [True, False] if pysr else [False]:
        if formula and succeeded and not (summary.formula_details or setbacks.interrupted):
            with setbacks.surviving("pysr_failed" if with_pysr else "formula_failed"):
                report("searching for a formula" + " with PySR, which takes minutes" * with_pysr)
                asked = wishes if with_pysr else replace(wishes, rounds=0)
                misfits = any(each.code == "misfit" for each in summary.warnings)
                details, notices = add_formula(solution, choice, arrays, asked, misfits)
                summary = replace(summary, formula=details.formula, formula_details=details)
                remarks += [*notices, *beaten_by_formula(summary, solution, best)]
    if holdout is not None and succeeded and not setbacks.interrupted:
        with setbacks.surviving("holdout_failed"):
            arrays["held_out"].values[:], score, notices = check_holdout(solution, choice, holdout)
            summary = replace(summary, holdout=score)
            remarks += notices
    warnings = dict.fromkeys([*summary.warnings, *remarks, *setbacks.notices])
    summary = replace(summary, warnings=tuple(warnings))
    recipe |= store_kernel(choice.family, solution)
    fit = Fit(FitResult(summary, arrays, recipe, found.source).to_dataset(), found)
    if setbacks.interrupted:
        raise Interrupted(fit)
    return fit


def fit_measurements(
    equation: Equation,
    datasets: Sequence[xr.Dataset],
    settings: Settings,
    family: str,
    seed: int,
    options: Mapping[str, Any],
    weights: str | None = None,
) -> Solution:
    """The kernel that `memkern fit` would find, for data that need no reading."""
    family, auto = choose_family(equation, family, options)
    request = Request({**equation.settings, **settings})
    plateau, insisted = plateau_of([request.settings])
    problem = Problem.of([equation.measure(data, request) for data in datasets], weights, plateau)
    choice = Choice(find_family(family), seed, options, insisted, auto=auto)
    solution = find_kernel(problem, choice)
    solution = solution if solution.status == Status.FAILED else assess(solution, choice).solution
    return replace(solution, kernel=delivered(solution))
