"""`free` and `auto` against the best plain spline, on the paper's problems without noise.

    python benchmarks/clean_problems.py [volterra] [rod] [allen_cahn]

All of them get the workflow's data and the published scheme. `free` and `auto` then search and
choose as in `memkern fit`.
"""

from dataclasses import replace
from functools import partial

import xarray as xr
from constraints import CASES, Fitter, chosen_experiments, fit_spline, run
from experiments import temporary_experiments
from measure import print_table

from memkern.equations.registry import find_equation
from memkern.fitting.assessment import assess
from memkern.fitting.search import choose_family, find_kernel
from memkern.inference.problem import RESOLUTION
from memkern.kernels.families.free import FAMILY as FREE
from memkern.kernels.family import Choice
from memkern.kernels.registry import find_family
from memkern.paper.problems import published_model
from memkern.pipeline.sampling import sample_kernel
from memkern.report.experiments.scoring import kernel_error
from memkern.solvers.compiled.switch import compiled_loops
from memkern.solvers.model import AffineModel, Values

ROUNDS = 3  # in 2D; the pilot is about a tenth off, and each round keeps that share of the error


def delivered(problem, choice):
    return assess(find_kernel(replace(problem, resolution=RESOLUTION), choice), choice)


def in_rounds(fitter):
    """Jacobians are costly in 2D. So, as for the spline, the pilot's steers exact solves."""
    (measurement,) = fitter.problem.measurements
    pilot = measurement.model
    nodes, matrix = pilot.basis.indices, pilot.basis.matrix()
    slopes = pilot.exact.linearise(Values(pilot.samples), matrix).by_kernel

    def fit(choice):
        samples = pilot.samples
        for _ in range(ROUNDS):
            predicted = pilot.exact.predict(Values(samples))
            model = AffineModel(pilot.lags, samples[nodes], predicted, slopes)
            near = replace(measurement, model=model, pilot=Values(samples[nodes]))
            found = delivered(fitter.problem.having([near]), choice)
            samples = found.solution.kernel(pilot.exact.lags)
        return found

    return fit


def row(experiments, label, job):
    spline = min(run(experiments, job, partial(fit_spline, order=order)).error for order in (2, 3))
    fitter, cells = Fitter(experiments, job), []
    fit = in_rounds(fitter) if fitter.in_space else partial(delivered, fitter.exact)
    scheme = published_model(fitter.exact).scheme.problem
    for name in ("free", "auto"):
        family, auto = choose_family(find_equation(job.settings["equation"]), name, {})
        found = fit(Choice(find_family(family), auto=auto))
        kernel = sample_kernel(found.solution.kernel, scheme, job.settings.get("lags"))
        error = kernel_error(xr.Dataset({"kernel": kernel}), experiments.reference(job))
        cells += [f"{error:.2g}", f"{error / spline:.2g}"]
    return [label, f"{spline:.2g}", *cells, "free" if found.choice.family is FREE else family]


@compiled_loops()
def main():
    names = chosen_experiments(__doc__)
    header = ["kernel error in %", "spline", "`free`", "ratio", "`auto`", "ratio", "`auto` gave"]
    with temporary_experiments() as experiments:
        rows = (
            row(experiments, label, experiments.runs(name, method="mc-kan", **settings)[0])
            for name in names
            for label, settings in CASES[name].items()
            if not settings.get("noise")
        )
        print_table(header, rows)


if __name__ == "__main__":
    main()
