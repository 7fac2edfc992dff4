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
CLEAN_IN_SPACE = CASES["allen_cahn"]["III, 25 snapshots, σ = 0"]
# These played no part in designing the free prior, as the paper's kernel in 2D did.
OTHER_KERNELS = ["(1 + (x/2)^0.5 + y^0.7)^(-3)", "exp(-x^1.5 - y^1.2)", "1/(1 + x^2 + 3*y^2)"]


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


def rows(names):
    with temporary_experiments() as experiments:
        for name in names:
            for label, settings in CASES[name].items():
                if not settings.get("noise"):
                    job = experiments.runs(name, method="mc-kan", **settings)[0]
                    yield row(experiments, label, job)
    for kernel in OTHER_KERNELS if "allen_cahn" in names else ():
        with temporary_experiments({"experiments": {"allen_cahn": {"kernel": kernel}}}) as other:
            (job,) = other.runs("allen_cahn", method="mc-kan", **CLEAN_IN_SPACE)
            yield row(other, f"III with `{kernel}`", job)


@compiled_loops()
def main():
    header = ["kernel error in %", "spline", "`free`", "ratio", "`auto`", "ratio", "`auto` gave"]
    print_table(header, rows(chosen_experiments(__doc__)))


if __name__ == "__main__":
    main()
